#include "readers/hdf5_input.hpp"

#include <algorithm>

#include "runtime/text.hpp"
#include "stack/limits.hpp"

namespace siffmount {

Hdf5Input Hdf5Input::open(const fs::path& path) {
  prepare_hdf5();
  const Hdf5Handle access(H5Pcreate(H5P_FILE_ACCESS));
  H5Pset_file_locking(*access, false, true);  // a lock would stop its owner from saving it again
  const Hdf5Handle file(H5Fopen(path.c_str(), H5F_ACC_RDONLY, *access));
  return Hdf5Input(H5Gopen2(*file, "/", H5P_DEFAULT));
}

std::optional<Hdf5Input> Hdf5Input::child(const std::string& name) const {
  H5L_info_t link{};
  if (H5Lget_info(*handle_, name.c_str(), &link, H5P_DEFAULT) < 0 || link.type != H5L_TYPE_HARD)
    return std::nullopt;
  Hdf5Input found(H5Oopen(*handle_, name.c_str(), H5P_DEFAULT));
  if (H5Iget_type(*found.handle_) == H5I_DATASET) {
    const Hdf5Handle creation(H5Dget_create_plist(*found.handle_));
    if (H5Pget_external_count(*creation) != 0 || H5Pget_layout(*creation) == H5D_VIRTUAL)
      fail("its '{}' is stored in another file", name);
  }
  return found;
}

std::vector<std::string> Hdf5Input::child_names() const {
  std::vector<std::string> names;
  const H5L_iterate_t collect = [](hid_t, const char* name, const H5L_info_t*, void* list) {
    auto& found = *static_cast<std::vector<std::string>*>(list);
    found.emplace_back(name);
    return std::ssize(found) > limits::kRegions ? 1 : 0;
  };
  if (H5Literate(*handle_, H5_INDEX_CRT_ORDER, H5_ITER_INC, nullptr, collect, &names) < 0) {
    names.clear();
    checked_hdf5(H5Literate(*handle_, H5_INDEX_NAME, H5_ITER_INC, nullptr, collect, &names));
  }
  return names;
}

std::optional<Hdf5Handle> Hdf5Input::single_attribute(const char* name, H5T_class_t kind) const {
  if (H5Aexists(*handle_, name) <= 0) return std::nullopt;
  Hdf5Handle attribute(H5Aopen(*handle_, name, H5P_DEFAULT));
  const Hdf5Handle space(H5Aget_space(*attribute));
  const Hdf5Handle type(H5Aget_type(*attribute));
  if (H5Sget_simple_extent_npoints(*space) != 1 || H5Tget_class(*type) != kind) return std::nullopt;
  return attribute;
}

std::optional<std::string> Hdf5Input::text_attribute(const char* name) const {
  const auto attribute = single_attribute(name, H5T_STRING);
  if (!attribute) return std::nullopt;
  const Hdf5Handle type(H5Aget_type(**attribute));
  std::string text;
  if (H5Tis_variable_str(*type) > 0) {
    char* value = nullptr;
    checked_hdf5(H5Aread(**attribute, *type, static_cast<void*>(&value)));
    text = value != nullptr ? value : "";
    H5free_memory(value);
  } else if (H5Tget_size(*type) <= limits::kPageText) {
    text.resize(H5Tget_size(*type));
    checked_hdf5(H5Aread(**attribute, *type, text.data()));
  }
  return to_utf8(trim(text));
}

std::optional<Index> Hdf5Input::integer_attribute(const char* name) const {
  const auto attribute = single_attribute(name, H5T_INTEGER);
  if (!attribute) return std::nullopt;
  Index value = 0;
  checked_hdf5(H5Aread(**attribute, H5T_NATIVE_INT64, &value));
  return value;
}

std::vector<Index> Hdf5Input::shape() const {
  const Hdf5Handle space(H5Dget_space(*handle_));
  std::vector<hsize_t> lengths(checked_hdf5(H5Sget_simple_extent_ndims(*space)));
  checked_hdf5(H5Sget_simple_extent_dims(*space, lengths.data(), nullptr));
  return {lengths.begin(), lengths.end()};
}

std::vector<Index> Hdf5Input::integers(Index most) const {
  const Hdf5Handle space(H5Dget_space(*handle_));
  const Index count = checked_hdf5(H5Sget_simple_extent_npoints(*space));
  if (count > most) fail("a dataset has more than the limit of {} values", most);
  std::vector<Index> values(count);
  if (count > 0)
    checked_hdf5(H5Dread(*handle_, H5T_NATIVE_INT64, H5S_ALL, H5S_ALL, H5P_DEFAULT, values.data()));
  return values;
}

std::vector<std::uint8_t> Hdf5Input::flags(const std::vector<hsize_t>& start,
                                           const std::vector<hsize_t>& count) const {
  const Hdf5Handle in_file(H5Dget_space(*handle_));
  checked_hdf5(
      H5Sselect_hyperslab(*in_file, H5S_SELECT_SET, start.data(), nullptr, count.data(), nullptr));
  const Hdf5Handle in_memory(
      H5Screate_simple(static_cast<int>(count.size()), count.data(), nullptr));
  std::vector<std::uint8_t> values(H5Sget_simple_extent_npoints(*in_memory));
  checked_hdf5(
      H5Dread(*handle_, H5T_NATIVE_UINT8, *in_memory, *in_file, H5P_DEFAULT, values.data()));
  return values;
}

}  // namespace siffmount

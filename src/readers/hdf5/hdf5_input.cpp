#include "readers/hdf5/hdf5_input.hpp"

#include "runtime/text.hpp"
#include "stack/limits.hpp"

namespace siffmount {
namespace {

constexpr int kMostSoftLinks = 8;
constexpr Index kLongestAttribute = 1024;
constexpr std::size_t kMostAttributes = 1024;

using Reading = std::function<herr_t(hid_t memory_type, void* out)>;

/// Of an attribute or a dataset that holds one string.
std::string text_by(hid_t type, const Reading& read) {
  std::string text;
  if (H5Tis_variable_str(type) > 0) {
    char* value = nullptr;
    checked_hdf5(read(type, static_cast<void*>(&value)));
    text = value != nullptr ? value : "";
    H5free_memory(value);
  } else if (H5Tget_size(type) <= limits::kPageText) {
    text.resize(H5Tget_size(type));
    checked_hdf5(read(type, text.data()));
  }
  return to_utf8(trim(text));
}

Json attribute_value(hid_t object, const std::string& name) {
  const Hdf5Handle attribute(H5Aopen(object, name.c_str(), H5P_DEFAULT));
  const Hdf5Handle type(H5Aget_type(*attribute));
  const Index count = H5Sget_simple_extent_npoints(*Hdf5Handle(H5Aget_space(*attribute)));
  const H5T_class_t kind = H5Tget_class(*type);
  if (kind == H5T_STRING && count == 1)
    return text_by(*type, [&](hid_t as, void* out) { return H5Aread(*attribute, as, out); });
  if ((kind != H5T_INTEGER && kind != H5T_FLOAT) || count < 1 || count > kLongestAttribute)
    return {};
  std::vector<double> values(count);
  checked_hdf5(H5Aread(*attribute, H5T_NATIVE_DOUBLE, values.data()));
  return count == 1 ? Json(values[0]) : Json(values);
}

hid_t native_type(PixelType type) {
  const std::array all{H5T_NATIVE_UINT8,  H5T_NATIVE_INT8,  H5T_NATIVE_UINT16, H5T_NATIVE_INT16,
                       H5T_NATIVE_UINT32, H5T_NATIVE_INT32, H5T_NATIVE_FLOAT,  H5T_NATIVE_DOUBLE,
                       H5T_NATIVE_UINT64, H5T_NATIVE_INT64};
  return all.at(static_cast<std::size_t>(type));
}

void read_hyperslab(hid_t dataset, const std::vector<Index>& start, const std::vector<Index>& count,
                    hid_t type, void* out) {
  const std::vector<hsize_t> corner(start.begin(), start.end());
  const std::vector<hsize_t> size(count.begin(), count.end());
  const Hdf5Handle in_file(H5Dget_space(dataset));
  checked_hdf5(
      H5Sselect_hyperslab(*in_file, H5S_SELECT_SET, corner.data(), nullptr, size.data(), nullptr));
  const Hdf5Handle in_memory(H5Screate_simple(static_cast<int>(size.size()), size.data(), nullptr));
  checked_hdf5(H5Dread(dataset, type, *in_memory, *in_file, H5P_DEFAULT, out));
}

void check_filters(hid_t creation) {
  for (int i = 0; i < H5Pget_nfilters(creation); ++i) {
    std::array<char, 32> name{};
    const H5Z_filter_t filter =
        H5Pget_filter2(creation, i, nullptr, nullptr, nullptr, name.size(), name.data(), nullptr);
    if (H5Zfilter_avail(filter) <= 0)
      fail(
          "it is compressed with the filter {} ({}), which libhdf5 lacks here; install its plugin, "
          "or use h5repack",
          filter, name.data());
  }
}

}  // namespace

Hdf5Input Hdf5Input::open(Runtime& runtime, const fs::path& path) {
  const auto file = std::make_shared<const Hdf5File>(std::make_shared<SourceFile>(runtime, path));
  return {file, file->call([&] { return file->open_root(); })};
}

std::optional<Hdf5Input> Hdf5Input::child(std::string_view path) const {
  return follow(path, kMostSoftLinks);
}

/// Link by link, since libhdf5 would also follow those that lead to other files.
std::optional<Hdf5Input> Hdf5Input::follow(std::string_view path, int links_left) const {
  std::optional<Hdf5Input> at = *this;
  if (path.starts_with('/'))
    at = {file_, file_->call([&] { return Hdf5Handle(H5Gopen2(id(), "/", H5P_DEFAULT)); })};
  for (const std::string_view word : split(path, "/")) {
    if (word.empty()) continue;
    const std::string name(word);
    std::string target;
    auto opened = file_->call([&]() -> std::optional<Hdf5Handle> {
      H5L_info_t link{};
      if (H5Lget_info(at->id(), name.c_str(), &link, H5P_DEFAULT) < 0) return std::nullopt;
      if (link.type == H5L_TYPE_SOFT && link.u.val_size <= kLongestAttribute) {
        target.resize(link.u.val_size);
        checked_hdf5(H5Lget_val(at->id(), name.c_str(), target.data(), target.size(), H5P_DEFAULT));
      }
      if (link.type != H5L_TYPE_HARD) return std::nullopt;
      Hdf5Handle found(H5Oopen(at->id(), name.c_str(), H5P_DEFAULT));
      if (H5Iget_type(*found) != H5I_DATASET) return found;
      const Hdf5Handle creation(H5Dget_create_plist(*found));
      if (H5Pget_external_count(*creation) != 0 || H5Pget_layout(*creation) == H5D_VIRTUAL)
        fail("its '{}' is stored in another file", name);
      return found;
    });
    if (opened) {
      at = Hdf5Input(file_, std::move(*opened));
    } else {
      at = target.empty() || links_left == 0 ? std::nullopt
                                             : at->follow(trim(target), links_left - 1);
    }
    if (!at) break;
  }
  return at;
}

bool Hdf5Input::is_link(const std::string& name) const {
  return file_->call([&] {
    H5L_info_t link{};
    return H5Lget_info(id(), name.c_str(), &link, H5P_DEFAULT) >= 0 && link.type != H5L_TYPE_HARD;
  });
}

bool Hdf5Input::is_dataset() const {
  return file_->call([&] { return H5Iget_type(id()) == H5I_DATASET; });
}

std::vector<std::string> Hdf5Input::child_names() const {
  return file_->call([&] {
    std::vector<std::string> names;
    if (H5Iget_type(id()) != H5I_GROUP) return names;
    const H5L_iterate_t collect = [](hid_t, const char* name, const H5L_info_t*, void* list) {
      auto& found = *static_cast<std::vector<std::string>*>(list);
      found.emplace_back(name);
      return std::ssize(found) > limits::kRegions ? 1 : 0;
    };
    if (H5Literate(id(), H5_INDEX_CRT_ORDER, H5_ITER_INC, nullptr, collect, &names) < 0) {
      names.clear();
      checked_hdf5(H5Literate(id(), H5_INDEX_NAME, H5_ITER_INC, nullptr, collect, &names));
    }
    return names;
  });
}

Json Hdf5Input::attributes() const {
  const auto names = file_->call([&] {
    std::vector<std::string> all;
    const H5A_operator2_t collect = [](hid_t, const char* name, const H5A_info_t*, void* list) {
      auto& found = *static_cast<std::vector<std::string>*>(list);
      found.emplace_back(name);
      return found.size() < kMostAttributes ? 0 : 1;
    };
    checked_hdf5(H5Aiterate2(id(), H5_INDEX_NAME, H5_ITER_NATIVE, nullptr, collect, &all));
    return all;
  });
  Json all = Json::object();
  for (const std::string& name : names)
    all[to_utf8(name)] = file_->call([&] { return attribute_value(id(), name); });
  return all;
}

std::vector<Index> Hdf5Input::shape() const {
  return file_->call([&] {
    const Hdf5Handle space(H5Dget_space(id()));
    std::vector<hsize_t> lengths(checked_hdf5(H5Sget_simple_extent_ndims(*space)));
    checked_hdf5(H5Sget_simple_extent_dims(*space, lengths.data(), nullptr));
    return std::vector<Index>(lengths.begin(), lengths.end());
  });
}

template <class T>
std::vector<T> Hdf5Input::values(hid_t (*memory_type)(), Index most) const {
  return file_->call([&] {
    const Index count = checked_hdf5(H5Sget_simple_extent_npoints(*Hdf5Handle(H5Dget_space(id()))));
    if (count > most) fail("a dataset has more than the limit of {} values", most);
    std::vector<T> all(count);
    if (count > 0)
      checked_hdf5(H5Dread(id(), memory_type(), H5S_ALL, H5S_ALL, H5P_DEFAULT, all.data()));
    return all;
  });
}

std::vector<Index> Hdf5Input::integers(Index most) const {
  return values<Index>([] { return H5T_NATIVE_INT64; }, most);
}

std::vector<double> Hdf5Input::reals(Index most) const {
  return values<double>([] { return H5T_NATIVE_DOUBLE; }, most);
}

std::string Hdf5Input::text() const {
  return file_->call([&] {
    const Hdf5Handle type(H5Dget_type(id()));
    if (H5Tget_class(*type) != H5T_STRING ||
        H5Sget_simple_extent_npoints(*Hdf5Handle(H5Dget_space(id()))) != 1)
      return std::string();
    return text_by(*type, [&](hid_t as, void* out) {
      return H5Dread(id(), as, H5S_ALL, H5S_ALL, H5P_DEFAULT, out);
    });
  });
}

std::vector<std::uint8_t> Hdf5Input::flags(const std::vector<Index>& start,
                                           const std::vector<Index>& count) const {
  return file_->call([&] {
    std::vector<std::uint8_t> all(
        std::accumulate(count.begin(), count.end(), Index{1}, std::multiplies{}));
    read_hyperslab(id(), start, count, H5T_NATIVE_UINT8, all.data());
    return all;
  });
}

std::optional<PixelType> Hdf5Input::pixel_type() const {
  return file_->call([&]() -> std::optional<PixelType> {
    const Hdf5Handle type(H5Dget_type(id()));
    const auto size = static_cast<Index>(H5Tget_size(*type));
    if (H5Tget_class(*type) == H5T_FLOAT && size <= 8)
      return size <= 4 ? PixelType::float32 : PixelType::float64;
    if (H5Tget_class(*type) != H5T_INTEGER || size > 8) return std::nullopt;
    return integer_type(8 * size, H5Tget_sign(*type) != H5T_SGN_NONE);
  });
}

Hdf5Input::Storage Hdf5Input::storage() const {
  const auto type = pixel_type();
  if (!type) fail("its pixels are not plain numbers");
  return file_->call([&] {
    Storage found{*type, {}, {}};
    const Hdf5Handle creation(H5Dget_create_plist(id()));
    check_filters(*creation);
    if (H5Pget_layout(*creation) == H5D_CHUNKED) {
      std::array<hsize_t, H5S_MAX_RANK> sides{};
      const int rank = checked_hdf5(H5Pget_chunk(*creation, H5S_MAX_RANK, sides.data()));
      found.chunk.assign(sides.begin(), sides.begin() + rank);
    } else if (H5Pget_layout(*creation) == H5D_CONTIGUOUS) {
      const haddr_t offset = H5Dget_offset(id());
      if (offset == HADDR_UNDEF || H5Dget_storage_size(id()) == 0)
        fail("its pixels were never written");
      if (H5Tequal(*Hdf5Handle(H5Dget_type(id())), native_type(*type)) > 0)
        found.offset = static_cast<Index>(offset);
    }
    return found;
  });
}

void Hdf5Input::read_box(const std::vector<Index>& start, const std::vector<Index>& count,
                         const Storage& storage, void* out) const {
  file_->call([&] {
    const std::vector<hsize_t> corner(start.begin(), start.end());
    // libhdf5 would give zeros for a chunk that is not there.
    if (hsize_t size = 0; !storage.chunk.empty() &&
                          (H5Dget_chunk_storage_size(id(), corner.data(), &size) < 0 || size == 0))
      fail("its chunk at ({}) was never written, or is damaged", fmt::join(start, ", "));
    read_hyperslab(id(), start, count, native_type(storage.type), out);
    return true;
  });
}

}  // namespace siffmount

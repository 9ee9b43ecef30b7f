#include "formats/nwb/objects.hpp"

namespace siffmount::nwb {
namespace {

Hdf5Handle text_type(H5T_cset_t set = H5T_CSET_UTF8) {
  Hdf5Handle type(H5Tcopy(H5T_C_S1));
  checked_hdf5(H5Tset_size(*type, H5T_VARIABLE));
  checked_hdf5(H5Tset_cset(*type, set));
  return type;
}

std::vector<const char*> pointers_to(const std::vector<std::string>& texts) {
  std::vector<const char*> all(texts.size());
  std::ranges::transform(texts, all.begin(), [](const std::string& text) { return text.c_str(); });
  return all;
}

}  // namespace

hid_t type_of(PixelType type) {
  const std::array types{H5T_STD_U8LE,  H5T_STD_I8LE,  H5T_STD_U16LE,  H5T_STD_I16LE,
                         H5T_STD_U32LE, H5T_STD_I32LE, H5T_IEEE_F32LE, H5T_IEEE_F64LE,
                         H5T_STD_U64LE, H5T_STD_I64LE};
  return types.at(static_cast<std::size_t>(type));
}

Object Object::root_of(const Hdf5Handle& file, const Key& seed) {
  return {H5Gopen2(*file, "/", H5P_DEFAULT), "", seed};
}

/// A reference to an object is its address.
Index Object::address() const {
  hobj_ref_t reference = 0;
  checked_hdf5(H5Rcreate(&reference, id(), ".", H5R_OBJECT, -1));
  return static_cast<Index>(reference);
}

/// Of version 8, which is for digests of one's own.
std::string Object::uuid() const {
  const std::string hex = seed_.with(path_).hex();
  return fmt::format("{}-{}-8{}-a{}-{}", hex.substr(0, 8), hex.substr(8, 4), hex.substr(13, 3),
                     hex.substr(17, 3), hex.substr(20, 12));
}

Object Object::group(const std::string& name) const {
  const bool exists = checked_hdf5(H5Lexists(id(), name.c_str(), H5P_DEFAULT)) > 0;
  return {exists ? H5Gopen2(id(), name.c_str(), H5P_DEFAULT)
                 : H5Gcreate2(id(), name.c_str(), H5P_DEFAULT, *creation_list(H5P_GROUP_CREATE),
                              H5P_DEFAULT),
          path_ + '/' + name, seed_};
}

Object Object::array(const std::string& name, hid_t type, const std::vector<Index>& shape,
                     const void* values, const Hdf5Handle& creation) const {
  Object made(H5Dcreate2(id(), name.c_str(), type, *simple_space(shape), H5P_DEFAULT, *creation,
                         H5P_DEFAULT),
              path_ + '/' + name, seed_);
  if (values != nullptr)
    checked_hdf5(H5Dwrite(made.id(), type, H5S_ALL, H5S_ALL, H5P_DEFAULT, values));
  return made;
}

Object Object::texts(const std::string& name, const std::vector<std::string>& all,
                     const std::vector<Index>& shape, H5T_cset_t set) const {
  return array(name, *text_type(set), shape, pointers_to(all).data());
}

const Object& Object::with_text(const std::string& name,
                                const std::optional<std::string>& text) const {
  if (text) texts(name, {*text}, {});
  return *this;
}

const Object& Object::with_link(const std::string& name, const std::string& target) const {
  checked_hdf5(H5Lcreate_soft(target.c_str(), id(), name.c_str(), H5P_DEFAULT, H5P_DEFAULT));
  return *this;
}

const Object& Object::set(const std::string& name, hid_t type, const std::vector<Index>& shape,
                          const void* values) const {
  if (checked_hdf5(H5Aexists(id(), name.c_str())) > 0) return *this;
  const Hdf5Handle made(
      H5Acreate2(id(), name.c_str(), type, *simple_space(shape), H5P_DEFAULT, H5P_DEFAULT));
  checked_hdf5(H5Awrite(*made, type, values));
  return *this;
}

const Object& Object::typed(const std::string& type) const {
  const bool is_common =
      type.starts_with("Vector") || type == "ElementIdentifiers" || type == "DynamicTableRegion";
  return set("neurodata_type", type)
      .set("namespace", is_common ? "hdmf-common" : "core")
      .set("object_id", uuid());
}

const Object& Object::set(const std::string& name, const std::string& text) const {
  const char* const letters = text.c_str();
  return set(name, *text_type(), {}, &letters);
}

const Object& Object::set(const std::string& name, const std::vector<std::string>& all) const {
  return set(name, *text_type(), {std::ssize(all)}, pointers_to(all).data());
}

const Object& Object::set(const std::string& name, double number) const {
  return set(name, H5T_IEEE_F64LE, {}, &number);
}

const Object& Object::set(const std::string& name, const Object& target) const {
  const auto reference = static_cast<hobj_ref_t>(target.address());
  return set(name, H5T_STD_REF_OBJ, {}, &reference);
}

}  // namespace siffmount::nwb

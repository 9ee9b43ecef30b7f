// The few kinds of HDF5 object that an NWB file is built from. The caller holds an `Hdf5Lock`.
#pragma once

#include "formats/hdf5/library.hpp"
#include "siffmount/key.hpp"
#include "siffmount/pixel.hpp"

namespace siffmount::nwb {

/// A group or a dataset.
class Object {
 public:
  /// `seed` makes the objects' identifiers.
  static Object root_of(const Hdf5Handle& file, const Key& seed);

  const std::string& path() const { return path_; }
  hid_t id() const { return **handle_; }
  /// Of its header in the file.
  Index address() const;
  std::string uuid() const;

  Object group(const std::string& name) const;
  /// `values` may be null, for an array that is written later.
  Object array(const std::string& name, hid_t type, const std::vector<Index>& shape,
               const void* values,
               const Hdf5Handle& creation = creation_list(H5P_DATASET_CREATE)) const;
  /// With an empty shape, one text.
  Object texts(const std::string& name, const std::vector<std::string>& all,
               const std::vector<Index>& shape, H5T_cset_t set = H5T_CSET_UTF8) const;
  const Object& with_text(const std::string& name, const std::optional<std::string>& text) const;
  const Object& with_link(const std::string& name, const std::string& target) const;

  // These set attributes.
  const Object& typed(const std::string& type) const;
  const Object& set(const std::string& name, const std::string& text) const;
  const Object& set(const std::string& name, const std::vector<std::string>& all) const;
  const Object& set(const std::string& name, double number) const;
  const Object& set(const std::string& name, const Object& target) const;

 private:
  Object(hid_t id, std::string path, const Key& seed)
      : handle_(std::make_shared<Hdf5Handle>(id)), path_(std::move(path)), seed_(seed) {}
  const Object& set(const std::string& name, hid_t type, const std::vector<Index>& shape,
                    const void* values) const;

  std::shared_ptr<Hdf5Handle> handle_;
  std::string path_;
  Key seed_;
};

hid_t type_of(PixelType type);

}  // namespace siffmount::nwb

// Reading other tools' HDF5 files.
#pragma once

#include <optional>
#include <vector>

#include "runtime/hdf5_handle.hpp"
#include "siffmount/index.hpp"

namespace siffmount {

/// A group or dataset of an HDF5 file being read. Nothing outside that file is ever followed.
class Hdf5Input {
 public:
  static Hdf5Input open(const fs::path& path);

  std::optional<Hdf5Input> child(const std::string& name) const;
  /// In the order of their creation where the file records it, else by name.
  std::vector<std::string> child_names() const;

  /// None for an attribute that is absent, null or of another kind.
  std::optional<std::string> text_attribute(const char* name) const;
  std::optional<Index> integer_attribute(const char* name) const;

  /// Of a dataset.
  std::vector<Index> shape() const;
  std::vector<Index> integers(Index most) const;
  /// A box of a dataset of booleans or numbers: whether each element is set.
  std::vector<std::uint8_t> flags(const std::vector<hsize_t>& start,
                                  const std::vector<hsize_t>& count) const;

 private:
  explicit Hdf5Input(hid_t id) : handle_(id) {}
  std::optional<Hdf5Handle> single_attribute(const char* name, H5T_class_t kind) const;

  Hdf5Handle handle_;
};

}  // namespace siffmount

// Reading other tools' HDF5 files.
#pragma once

#include <optional>
#include <vector>

#include "readers/hdf5/hdf5_file.hpp"
#include "siffmount/pixel.hpp"
#include "stack/json.hpp"

namespace siffmount {

/// A group or dataset of an HDF5 file being read. Nothing outside that file is ever followed.
class Hdf5Input {
 public:
  static Hdf5Input open(Runtime& runtime, const fs::path& path);

  /// By a path from here, or from the root if it begins with "/".
  std::optional<Hdf5Input> child(std::string_view path) const;
  /// In the order of their creation where the file records it, else by name.
  std::vector<std::string> child_names() const;
  /// Whether the child is a link by name to something that lies elsewhere.
  bool is_link(const std::string& name) const;
  bool is_dataset() const;

  /// Its short attributes that are numbers or texts. One value stands alone; several make an array.
  Json attributes() const;

  /// All below are for a dataset.
  std::vector<Index> shape() const;
  std::vector<Index> integers(Index most) const;
  std::vector<double> reals(Index most) const;
  /// Empty unless it holds one text.
  std::string text() const;
  /// A box of a dataset of booleans or numbers: whether each element is set.
  std::vector<std::uint8_t> flags(const std::vector<Index>& start,
                                  const std::vector<Index>& count) const;

  /// How its pixels are stored.
  struct Storage {
    PixelType type;               ///< the least that holds every value
    std::vector<Index> chunk;     ///< empty if it is not in chunks
    std::optional<Index> offset;  ///< if it lies in the file in one piece, just as in memory
  };
  /// None unless it holds plain numbers.
  std::optional<PixelType> pixel_type() const;
  /// Fails if it is empty, or needs a filter that libhdf5 lacks.
  Storage storage() const;
  /// A box, packed. For a dataset in chunks the box must be one of those, and have been written.
  void read_box(const std::vector<Index>& start, const std::vector<Index>& count,
                const Storage& storage, void* out) const;

  const Hdf5File& file() const { return *file_; }

 private:
  Hdf5Input(std::shared_ptr<const Hdf5File> file, Hdf5Handle handle)
      : file_(std::move(file)), handle_(std::make_shared<Hdf5Handle>(std::move(handle))) {}

  hid_t id() const { return **handle_; }
  std::optional<Hdf5Input> follow(std::string_view path, int links_left) const;
  template <class T>
  std::vector<T> values(hid_t (*memory_type)(), Index most) const;

  std::shared_ptr<const Hdf5File> file_;
  std::shared_ptr<const Hdf5Handle> handle_;
};

}  // namespace siffmount

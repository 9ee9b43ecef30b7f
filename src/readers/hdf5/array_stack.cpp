#include "readers/hdf5/array_stack.hpp"

#include "readers/pages.hpp"
#include "runtime/cache.hpp"
#include "stack/frames.hpp"
#include "stack/limits.hpp"

namespace siffmount {
namespace {

using Lengths = std::vector<Index>;

/// What is read at once of a dataset that is not in chunks. libhdf5 converts no more at a time.
constexpr Index kPieceBytes = kMiB;

/// Whole rows of the last axes, which lie together in the file.
Lengths contiguous_piece(const Lengths& lengths, Index element) {
  Lengths piece(lengths.size(), 1);
  for (std::size_t axis = lengths.size(); axis-- > 1;) {
    piece[axis] = std::clamp<Index>(kPieceBytes / element, 1, lengths[axis]);
    if (piece[axis] < lengths[axis]) break;
    element *= piece[axis];
  }
  return piece;
}

class ArrayStack final : public FrameStack {
 public:
  ArrayStack(Info info, Hdf5Input dataset, std::string axes, Hdf5Input::Storage storage)
      : FrameStack(std::move(info)),
        dataset_(std::move(dataset)),
        axes_(std::move(axes)),
        storage_(std::move(storage)),
        lengths_(dataset_.shape()),
        piece_(storage_.chunk.empty() ? contiguous_piece(lengths_, size_of(type()))
                                      : storage_.chunk),
        y_(axes_.find('Y')),
        x_(axes_.find('X')) {
    double bytes = to_double(size_of(type()));
    for (const Index side : piece_) bytes *= side > 0 ? to_double(side) : kUnknown;
    if (piece_.size() != lengths_.size() || !(bytes <= 2 * limits::kCompressedStrip))
      fail("its chunks are larger than the limit of {} MiB; use h5repack",
           2 * limits::kCompressedStrip / kMiB);
  }

  FrameSite site_of(const FrameId& frame) const override {
    return {dataset_.file().source().path(), frame.t};
  }

 private:
  Lengths along_axes(const Position& at) const {
    Lengths place;
    for (const char name : axes_)
      place.push_back(
          std::array{at.t, at.c, at.z, at.y, at.x}.at(std::string_view("TCZYX").find(name)));
    return place;
  }

  /// The piece that holds a place, as that place's frame within it; and the piece's corner.
  std::pair<Image, Lengths> piece_at(const Lengths& place) const {
    Lengths corner(place.size());
    Lengths count(place.size());
    Lengths strides(place.size());
    Index bytes = size_of(type());
    Index within = 0;
    for (std::size_t axis = place.size(); axis-- > 0;) {
      corner[axis] = place[axis] / piece_[axis] * piece_[axis];
      count[axis] = std::min(piece_[axis], lengths_[axis] - corner[axis]);
      strides[axis] = std::exchange(bytes, bytes * count[axis]);
      if (axis != y_ && axis != x_) within += (place[axis] - corner[axis]) * strides[axis];
    }
    // A piece that spans timepoints is needed again only after all the others of its frame.
    const Keep keep = axes_[0] == 'T' && piece_[0] > 1 ? Keep::long_term : Keep::briefly;
    const auto piece = runtime().cache().get(
        key().with("piece").with_bytes(std::as_bytes(std::span(corner))), keep, bytes, [&] {
          Bytes values = runtime().memory().allocate(bytes);
          dataset_.file().source().remember_content();
          dataset_.read_box(corner, count, storage_, values.data());
          return values;
        });
    return {Image(piece->data() + within, {count[y_], count[x_]}, {strides[y_], strides[x_]},
                  piece->owner()),
            corner};
  }

  void fill_frame(const Position& origin, const Image& out) const override {
    naming_file(dataset_.file().source().path(), [&] {
      Position at = origin;
      for (Index rows = 0; at.y < origin.y + out.shape(0); at.y += rows) {
        for (at.x = origin.x; at.x < origin.x + out.shape(1);) {
          const auto [piece, corner] = piece_at(along_axes(at));
          rows = std::min(corner[y_] + piece.shape(0), origin.y + out.shape(0)) - at.y;
          const Index columns =
              std::min(corner[x_] + piece.shape(1), origin.x + out.shape(1)) - at.x;
          copy_pixels(piece.sub({at.y - corner[y_], at.x - corner[x_]}, {rows, columns}).lifted(),
                      out.sub({at.y - origin.y, at.x - origin.x}, {rows, columns}).lifted(),
                      type());
          at.x += columns;
        }
      }
    });
  }

  Hdf5Input dataset_;
  std::string axes_;
  Hdf5Input::Storage storage_;
  Lengths lengths_, piece_;
  std::size_t y_, x_;
};

}  // namespace

StackPtr array_stack(const Hdf5Input& dataset, std::string_view path, const std::string& axes,
                     Metadata metadata) {
  const Lengths lengths = dataset.shape();
  if (lengths.size() != axes.size())
    fail("its {} has {} axes, where {} are expected", path, lengths.size(), axes.size());
  if (std::ranges::min(lengths) < 1 || std::ranges::max(lengths) > limits::kPages)
    fail("its {} is empty, or has more than the limit of {} frames", path, limits::kPages);
  const auto length = [&](char name) {
    return axes.find(name) == std::string::npos ? 1 : lengths[axes.find(name)];
  };
  const Shape shape{length('T'), length('C'), length('Z'), length('Y'), length('X')};
  const Hdf5Input::Storage storage = dataset.storage();
  const SourceFilePtr& file = dataset.file().source_ptr();
  const PageFormat format{shape.y, shape.x, storage.type};
  check_limits(format, file->path());
  check_limits(shape);
  number_channels(metadata, shape.c);
  if (storage.offset && (axes == "TYX" || axes == "TZYX" || axes == "ZYX")) {
    if (!file->holds({*storage.offset, shape.frames() * format.bytes()}))
      fail("its {} is cut short", path);
    return ordered_stack(file->runtime(),
                         packed_pages(file, *storage.offset, shape.frames(), format, false), shape,
                         std::move(metadata));
  }
  Stack::Info info{&file->runtime(),
                   shape,
                   storage.type,
                   std::move(metadata),
                   file->key().with(path, axes),
                   true};
  return std::make_shared<ArrayStack>(std::move(info), dataset, axes, storage);
}

}  // namespace siffmount

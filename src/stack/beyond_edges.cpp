#include "stack/beyond_edges.hpp"

#include "stack/frames.hpp"

namespace siffmount {
namespace {

/// `count` positions of the region from `start` on, which come from neighbouring positions of the
/// frame, or all from the same one, or from none.
struct Stretch {
  Index start, count;
  std::optional<Index> source;
  bool repeats;
};

std::vector<Stretch> stretches(Index first, Index count, Index length, Edges edges) {
  std::vector<Stretch> found;
  for (Index done = 0; done < count; done += found.back().count) {
    const Index position = first + done;
    const auto source = inside(position, length, edges);
    const bool repeats = edges != Edges::wrap && source != position;
    Index run = position < 0 ? -position : count;
    if (source && !repeats) run = length - *source;
    found.push_back({done, std::min(run, count - done), source, repeats});
  }
  return found;
}

}  // namespace

void read_beyond_edges(const Stack& stack, const Position& origin, Edges edges, const Image& out) {
  const std::vector<Stretch> across = stretches(origin.x, out.shape(1), stack.shape().x, edges);
  for (const Stretch& rows : stretches(origin.y, out.shape(0), stack.shape().y, edges)) {
    for (const Stretch& columns : across) {
      const Block part = out.sub({rows.start, columns.start}, {rows.count, columns.count}).lifted();
      if (!rows.source || !columns.source) {
        zero_pixels(part, stack.type());
        continue;
      }
      const Block read =
          part.sub({}, {1, rows.repeats ? 1 : rows.count, columns.repeats ? 1 : columns.count});
      stack.read({origin.t, origin.c, origin.z, *rows.source, *columns.source}, read);
      if (read.size() == part.size()) continue;
      const Block spread(
          read.data(), part.shape(),
          {0, rows.repeats ? 0 : read.stride(1), columns.repeats ? 0 : read.stride(2)}, nullptr);
      if (columns.repeats) {
        copy_pixels(spread, part, stack.type());
      } else {
        copy_pixels(spread.range(1, 1, rows.count - 1), part.range(1, 1, rows.count - 1),
                    stack.type());
      }
    }
  }
}

}  // namespace siffmount

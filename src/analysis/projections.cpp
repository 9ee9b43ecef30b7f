#include "analysis/projections.hpp"

#include "analysis/fluctuation.hpp"
#include "runtime/jobs.hpp"
#include "stack/frames.hpp"
#include "stack/over_time.hpp"

namespace siffmount {
namespace {

void read_frame(const Stack& stack, const FrameId& frame) {
  const Index height = band_rows(stack.shape(), sizeof(float));
  for (Index top = 0; top < stack.shape().y; top += height)
    read_rows(stack, {frame.t, frame.c, frame.z, top, 0}, std::min(height, stack.shape().y - top));
}

}  // namespace

void prepare_projections(const StackPtr& source, const StackPtr& skipped, bool with_fluctuation) {
  const std::array<std::pair<StackPtr, const ResultKind*>, 4> all{
      {{mean_over_time(source, skipped), &kMeanResult},
       {max_over_time(source, skipped), &kMaxResult},
       {deviation_over_time(source, skipped), &kDeviationResult},
       {correlation_over_time(source, skipped), &kCorrelationResult}}};
  const Shape& shape = source->shape();
  const bool can_share =
      size_of(source->type()) <= 2 && 64 * shape.y * shape.x <= source->runtime().memory().budget();
  for (Index i = 0; i < shape.c * shape.z; ++i) {
    const JobScope part(to_double(i) / to_double(shape.c * shape.z),
                        to_double(i + 1) / to_double(shape.c * shape.z));
    const FrameId frame{0, i % shape.c, i / shape.c};
    Volume<float, 3> made;
    for (Index which = 0; which < (with_fluctuation ? 4 : 2); ++which) {
      const auto& [own, kind] = all.at(which);
      // With the same key, it is kept as that projection, and made only if that is not there yet.
      const StackPtr shared =
          generated(own->info(), [&, type = own->type()](const Position& origin, const Image& out) {
            if (made.size() == 0)
              made = all_projections(*source, skipped.get(), frame, with_fluctuation);
            float_to_pixels(made.sub({which, origin.y, origin.x}, {1, out.shape(0), out.shape(1)}),
                            out.lifted(), type);
          });
      read_frame(can_share ? *kept_pixels(shared, *kind) : *own, frame);
    }
  }
}

void read_whole(const Stack& stack) {
  const Shape& shape = stack.shape();
  for (Index i = 0; i < shape.frames(); ++i)
    read_frame(stack, {i / (shape.c * shape.z), i % shape.c, i / shape.c % shape.z});
}

}  // namespace siffmount

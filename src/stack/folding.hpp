// Goes through the timepoints of a region, in parallel, with a result that does not depend on that.
#pragma once

#include "runtime/workers.hpp"
#include "stack/frames.hpp"

namespace siffmount {

/// Some timepoints of one region of one plane and channel.
struct Span {
  const Stack& source;
  /// Null, or one channel that is not 0 wherever a pixel is to be left out.
  const Stack* skipped;
  Position origin;
  Image::Extent size;
  Index count;
};

inline bool is_all_zero(const Volume<float, 3>& packed) {
  const float* values = packed.data();
  return packed.size() == 0 ||
         (values[0] == 0 &&
          std::memcmp(values, values + 1, sizeof(float) * (packed.size() - 1)) == 0);
}

/// Makes a `Total` with `start()` for each run of timepoints, and calls `add(total, pixels, skips)`
/// for each of them; `skips` is empty if none of the pixels is left out. The runs are then joined
/// in order, with `join(total, later)`.
template <class Start, class Add, class Join, class Total = std::invoke_result_t<Start>>
Total fold(const Span& span, Start start, Add add, Join join) {
  constexpr Index kRun = 32;
  Runtime& runtime = span.source.runtime();
  const auto fold_run = [&](Index run) {
    Total total = start();
    const Block pixels =
        allocate_block(runtime, span.source.type(), {1, span.size[0], span.size[1]});
    const auto skips = allocate_volume<float, 3>(
        runtime, {span.skipped != nullptr ? 1 : 0, span.size[0], span.size[1]});
    Position frame = span.origin;
    for (Index t = run * kRun; t < std::min(span.count, (run + 1) * kRun); ++t) {
      stop_if_abandoned();
      frame.t = span.origin.t + t;
      span.source.read(frame, pixels);
      if (span.skipped != nullptr)
        span.skipped->read({frame.t, 0, frame.z, frame.y, frame.x}, skips);
      add(total, pixels[0], is_all_zero(skips) ? Volume<float, 2>() : skips[0]);
    }
    return total;
  };
  std::optional<Total> total;
  runtime.workers().pipeline(ceil_div(span.count, kRun), [&](Index run) -> Workers::Step {
    return [&, part = fold_run(run)] {
      if (total) {
        join(*total, part);
      } else {
        total = part;
      }
    };
  });
  return std::move(total.value());
}

}  // namespace siffmount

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

struct Timepoint {
  Image pixels;
  Volume<float, 2> skips;  ///< empty if none of the pixels is left out
};

/// Makes a `Total` with `start()` for each run of timepoints, and calls `add(total, timepoints)`
/// with `at_once` of them at a time, in order. The runs are then joined in order, with
/// `join(total, later)`.
template <class Start, class Add, class Join, class Total = std::invoke_result_t<Start>>
Total fold(const Span& span, Index at_once, Start start, Add add, Join join) {
  constexpr Index kRun = 32;
  Runtime& runtime = span.source.runtime();
  const auto fold_run = [&](Index run) {
    Total total = start();
    const Block pixels =
        allocate_block(runtime, span.source.type(), {at_once, span.size[0], span.size[1]});
    Volume<float, 3> skips;
    std::vector<Timepoint> held;
    for (Index t = run * kRun, end = std::min(span.count, t + kRun); t < end; ++t) {
      stop_if_abandoned();
      Position frame = span.origin;
      frame.t += t;
      span.source.read(frame, pixels.range(0, std::ssize(held), 1));
      held.push_back({pixels[std::ssize(held)], {}});
      if (span.skipped != nullptr) {
        if (skips.size() == 0)
          skips = allocate_volume<float, 3>(runtime, {1, span.size[0], span.size[1]});
        span.skipped->read({frame.t, 0, frame.z, frame.y, frame.x}, skips);
        if (!is_all_zero(skips)) held.back().skips = std::exchange(skips, {})[0];
      }
      if (std::ssize(held) < at_once && t + 1 < end) continue;
      add(total, std::span<const Timepoint>(held));
      held.clear();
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

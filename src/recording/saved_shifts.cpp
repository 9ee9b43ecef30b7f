#include "recording/saved_shifts.hpp"

#include "readers/side_files/siffpy.hpp"
#include "runtime/cache.hpp"
#include "stack/frames.hpp"

namespace siffmount {
namespace {

/// SiffPy stores -1 as the frame's size less one.
double signed_shift(Index stored, Index length) {
  return to_double(wrapped(stored % length + length / 2, length) - length / 2);
}

}  // namespace

Motion::Given saved_shifts(const InputFile& file, const Acquisition& acquisition) {
  if (acquisition.mosaic.fields.size() > 1)
    fail_in(file.path,
            "SiffPy's shifts are for whole pages, and this recording has several scan fields; "
            "choose another registration.method");
  const Stack& stack = *acquisition.mosaic.fields.front().stack;
  const auto shift = [&runtime = stack.runtime(), file, page_of = acquisition.page_of,
                      shape = stack.shape()](Index t, Index z) {
    const auto all =
        runtime.cache().get(file.key().with("siffpy shifts", file.path.native()), Keep::long_term,
                            0, [&] { return read_siffpy_shifts(runtime, file.path); });
    for (Index c = 0; c < shape.c; ++c) {
      const Index page = page_of({t, c, z});
      const SavedShift* found = std::ranges::lower_bound(*all, page, {}, &SavedShift::page);
      if (found != all->end() && found->page == page)
        return Offset{signed_shift(found->dy, shape.y), signed_shift(found->dx, shape.x)};
    }
    fail_in(file.path, "it has no shift for timepoint {}, plane {}", t + 1, z + 1);
  };
  return {shift, kSiffPyReader.mark(file.key())};
}

}  // namespace siffmount

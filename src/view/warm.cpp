#include "runtime/log.hpp"
#include "runtime/workers.hpp"
#include "view/opener.hpp"
#include "view/tree.hpp"

namespace siffmount {
namespace {

/// Shards take turns at blocks of this many timepoints.
constexpr Index kTimepointsInBlock = 128;

/// Calls `use(recording)` for each, and returns how many could not be opened or used.
Index for_each_recording(const Opener& opener, const Catalog::Place& place,
                         const std::function<void(const OpenedPtr&)>& use) {
  Index failures = 0;
  try {
    if (const auto located = opener.catalog().recording_at(place)) {
      const auto outcome = opener.open(located);
      if (outcome->opened) use(outcome->opened);
      return outcome->opened ? 0 : 1;
    }
    for (const std::string& name : opener.catalog().names_in(place)) {
      if (const auto child = opener.catalog().child(place, name))
        failures += for_each_recording(opener, *child, use);
    }
  } catch (const Error& error) {
    log::error(error.what());
    ++failures;
  }
  return failures;
}

Index frames_in(const Opened& opened, Index timepoints) {
  Index frames = 0;
  for (const Field& field : opened.acquisition().mosaic.fields)
    frames += timepoints * field.stack->shape().z;
  return frames;
}

void warm_shifts(const Opened& opened, Index first, Index count) {
  for (const Field& field : opened.acquisition().mosaic.fields) {
    const Motion& motion = *opened.motion_of(field);
    const Index planes = field.stack->shape().z;
    for (Index z = 0; z < planes; ++z)
      motion.correction(first, z);  // with all workers on each reference
    opened.runtime().workers().parallel_for(
        count * planes, [&](Index i) { motion.correction(first + i / planes, i % planes); });
  }
}

void warm_analyses(const OpenedPtr& opened) {
  const SelectedPtr all = select(opened, "");
  for (Index c = 0; all->raw()->metadata().arrival && c < all->raw()->shape().c; ++c) {
    opened->fit(*all->photons(), c);
    opened->irf_for(*all->raw()).of_channel(c);
  }
  if (opened->settings().cells.enabled) all->cells();
}

}  // namespace

Index View::warm(const Progress& progress) const {
  const Shard shard = runtime().options().shard.value_or(Shard{});
  // Each shard must find the same owner for a block even if another recording comes or goes.
  const auto for_own_blocks = [&](const Opened& opened,
                                  const std::function<void(Index, Index)>& use) {
    const Index timepoints = opened.whole()->shape().t;
    const auto turn = static_cast<Index>(Key{}.with(opened.located().name).low % shard.count);
    for (Index first = 0; first < timepoints; first += kTimepointsInBlock) {
      if (shard.owns(turn + first / kTimepointsInBlock))
        use(first, std::min(kTimepointsInBlock, timepoints - first));
    }
  };
  Index total = 0;
  for_each_recording(*parts_, parts_->catalog().root(), [&](const OpenedPtr& opened) {
    for_own_blocks(*opened, [&](Index, Index count) { total += frames_in(*opened, count); });
  });
  Index done = 0;
  return for_each_recording(*parts_, parts_->catalog().root(), [&](const OpenedPtr& opened) {
    bool owns_start = false;
    for_own_blocks(*opened, [&](Index first, Index count) {
      warm_shifts(*opened, first, count);
      owns_start = owns_start || first == 0;
      done += frames_in(*opened, count);
      if (progress) progress(done, total);
    });
    if (owns_start) warm_analyses(opened);
  });
}

}  // namespace siffmount

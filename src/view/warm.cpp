#include "runtime/jobs.hpp"
#include "siffmount/log.hpp"
#include "view/opener.hpp"

namespace siffmount {
namespace {

/// Shards take turns at blocks of this many timepoints.
constexpr Index kTimepointsInBlock = 128;

/// Calls `use(recording)` for each, and returns how many could not be opened or used.
Index for_each_recording(const Opener& opener, const Catalog::Place& place,
                         const std::function<void(const Subject&)>& use) {
  Index failures = 0;
  try {
    if (const auto outcome = opener.open(place)) {
      if (outcome->dataset) use(opener.subject_of(place, outcome->dataset));
      return outcome->dataset ? 0 : 1;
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

Index frames_in(const Dataset& dataset, Index timepoints) {
  Index frames = 0;
  for (const Field& field : dataset.acquisition().mosaic.fields)
    frames += timepoints * field.stack->shape().z;
  return frames;
}

/// Each shard must find the same owner for a block even if another recording comes or goes.
void for_own_blocks(const Dataset& dataset, const std::function<void(Index, Index)>& use) {
  const Shard shard = dataset.runtime().options().shard.value_or(Shard{});
  const Index timepoints = dataset.whole()->shape().t;
  const auto turn = static_cast<Index>(Key{}.with(dataset.name()).low % shard.count);
  for (Index first = 0; first < timepoints; first += kTimepointsInBlock) {
    if (shard.owns(turn + first / kTimepointsInBlock))
      use(first, std::min(kTimepointsInBlock, timepoints - first));
  }
}

template <class Step, class... Arguments>
void warm_outputs(Step Output::* step, const Subject& subject, Arguments... arguments) {
  for (const Output* output : all_outputs()) {
    if (output->*step != nullptr && (output->exists == nullptr || output->exists(subject)))
      (output->*step)(subject, arguments...);
  }
}

}  // namespace

Index View::warm(const Progress& progress) const {
  const Catalog::Place root = parts_->catalog().root();
  const bool has_all_timepoints = runtime().options().shard.value_or(Shard{}).count == 1;
  Index total = 0;
  for_each_recording(*parts_, root, [&](const Subject& subject) {
    for_own_blocks(subject.dataset(), [&](Index, Index count) {
      total += (has_all_timepoints ? 2 : 1) * frames_in(subject.dataset(), count);
    });
  });
  Index done = 0;
  const auto report = [&](Index frames) {
    if (progress) progress(done + frames, total);
  };
  return for_each_recording(*parts_, root, [&](const Subject& subject) {
    bool owns_start = false;
    for_own_blocks(subject.dataset(), [&](Index first, Index count) {
      warm_outputs(&Output::warm_timepoints, subject, first, count);
      owns_start = owns_start || first == 0;
      done += frames_in(subject.dataset(), count);
      report(0);
    });
    if (owns_start) warm_outputs(&Output::warm, subject);
    if (!has_all_timepoints) return;
    const Index frames = frames_in(subject.dataset(), subject.dataset().whole()->shape().t);
    Job second_pass("", [&](double share) { report(round_to_index(share * to_double(frames))); });
    const JobScope scope(&second_pass, 0, 1);
    warm_outputs(&Output::warm_from_all, subject);
    done += frames;
    report(0);
  });
}

}  // namespace siffmount

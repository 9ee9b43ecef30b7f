#include "recording/behavior_log.hpp"

#include "readers/file_names.hpp"
#include "readers/side_files/fictrac.hpp"
#include "runtime/text.hpp"
#include "stack/kept.hpp"

namespace siffmount {
namespace {

/// Its version covers the reading of the log too.
const ResultKind kBehaviorResult{"behavior", 2};

/// The two programs are started by hand, so a little is often missing at either end.
constexpr double kFullCover = 0.95;

BehaviorLog rows_of(Runtime& runtime, const InputFile& log) {
  return
      [&runtime, log](const auto& sink) { read_fictrac_log(SourceFile(runtime, log.path), sink); };
}

BehaviorChoice choose_log(const Dataset& dataset, const std::vector<InputFile>& candidates) {
  Runtime& runtime = dataset.runtime();
  BehaviorChoice choice;
  std::vector<InputFile> logs;
  std::vector<ClockMatch> matches;
  std::vector<std::string> about_own;
  for (const InputFile& file : candidates) {
    try {
      if (!is_fictrac_log(SourceFile(runtime, file.path))) {
        const std::string name = lower_case(file.name());
        if (contains(name, "fictrac") && !contains(name, "config"))
          fail("it has neither the 23 or more columns of a .dat file, nor the ROS node's header");
        continue;
      }
      matches.push_back(ClockMatch::of(rows_of(runtime, file), *dataset.whole(),
                                       dataset.settings().utc_offset_hours));
      logs.push_back(file);
    } catch (const Error& error) {
      const std::string warning =
          fmt::format("the FicTrac log {} is not used: {}", file.name(), error.what());
      choice.warnings.push_back(warning);
      if (is_named_after(file.name(), dataset.files().source->stem)) about_own.push_back(warning);
    }
  }
  const std::vector<Index> best = best_matches(matches);
  if (best.empty()) return choice;
  choice.warnings = about_own;  // the others belong to other recordings
  if (best.size() > 1) {
    choice.warnings.push_back(
        fmt::format("no FicTrac log is used: {} and {} both overlap the recording; keep one "
                    "of them beside it",
                    logs[best[0]].name(), logs[best[1]].name()));
    return choice;
  }
  choice.log = logs[best[0]];
  choice.match = matches[best[0]];
  if (choice.match.overlap < kFullCover)
    choice.warnings.push_back(fmt::format("the FicTrac log {} covers only {:.0f}% of the recording",
                                          choice.log->name(), 100 * choice.match.overlap));
  return choice;
}

}  // namespace

std::shared_ptr<const BehaviorChoice> BehaviorChoice::of(const Annotations& annotations) {
  const Dataset& dataset = *annotations.dataset;
  return dataset.runtime().cache().get(annotations.key.with("behavior"), Keep::long_term, 0,
                                       [&] { return choose_log(dataset, annotations.files.logs); });
}

Buffer<BehaviorMeans> BehaviorChoice::means(const Dataset& dataset) const {
  const InputFile& file = log.value();
  const Stack& whole = *dataset.whole();
  const Metadata& metadata = whole.metadata();
  const ResultKey key =
      kBehaviorResult.key(whole.key(), file.key(), match.by_time_of_day, match.midnight_s,
                          metadata.start_epoch_s.value_or(0), metadata.fs.value_or(0));
  return kept<BehaviorMeans>(whole, key, Length::exactly(whole.shape().t), [&] {
    return naming_file(file.path, [&] {
      return behavior_by_timepoint(rows_of(whole.runtime(), file), match, whole);
    });
  });
}

std::vector<BehaviorMeans> BehaviorChoice::means(const Excerpt& excerpt, Index first,
                                                 Index count) const {
  const Buffer<BehaviorMeans> all = means(excerpt.dataset());
  std::vector<BehaviorMeans> rows;
  std::vector<BehaviorMeans> parts(excerpt.pool());
  for (Index t = first; t < first + count; ++t) {
    for (Index i = 0; i < excerpt.pool(); ++i)
      parts[i] = all[excerpt.timepoints()[t * excerpt.pool() + i]];
    rows.push_back(combined(parts));
  }
  return rows;
}

}  // namespace siffmount

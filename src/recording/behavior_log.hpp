// Which FicTrac log belongs to a recording, and its rows by timepoint.
#pragma once

#include "analysis/behavior/behavior.hpp"
#include "recording/annotations.hpp"

namespace siffmount {

struct BehaviorChoice {
  static std::shared_ptr<const BehaviorChoice> of(const Annotations& annotations);

  /// One for each of the dataset's timepoints. There must be a log.
  Buffer<BehaviorMeans> means(const Dataset& dataset) const;
  /// The same for some of an excerpt's timepoints.
  std::vector<BehaviorMeans> means(const Excerpt& excerpt, Index first, Index count) const;

  std::optional<InputFile> log;
  ClockMatch match;
  std::vector<std::string> warnings;
};

}  // namespace siffmount

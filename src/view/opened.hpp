#pragma once

#include "analysis/behavior.hpp"
#include "analysis/flim/fit.hpp"
#include "analysis/flim/lifetime.hpp"
#include "analysis/registration/motion.hpp"
#include "readers/acquisition.hpp"
#include "readers/side_files/masks.hpp"
#include "view/catalog.hpp"

namespace siffmount {

/// A recording with its settings in force and its side files, joined to the analyses.
/// Opening reads headers only; each other thing is found when it is first asked for.
class Opened : public std::enable_shared_from_this<Opened> {
 public:
  /// Throws `Error` if the recording or its settings cannot be read.
  Opened(Runtime& runtime, const ViewOptions& options, const EnginePtr& engine,
         std::shared_ptr<const Located> located);

  Runtime& runtime() const { return runtime_; }
  const Located& located() const { return *located_; }
  const Settings& settings() const { return settings_; }
  const Acquisition& acquisition() const { return acquisition_; }
  /// All fields, as scanned.
  const StackPtr& whole() const { return whole_; }
  const MotionPtr& motion_of(const Field& field) const { return motions_.at(field.stack.get()); }

  std::shared_ptr<const Masks> masks() const;

  struct Behavior {
    std::optional<std::pair<InputFile, ClockMatch>> log;
    std::vector<std::string> warnings;
  };
  std::shared_ptr<const Behavior> behavior() const;
  Buffer<BehaviorMeans> behavior_means() const;

  /// SiffPy's saved fit for the channel if there is one, else ours, of `photons`.
  struct Fit {
    DecayFit fit;
    std::optional<std::string> saved_in;
  };
  Fit fit(const Stack& photons, Index channel) const;
  /// For the channels of a selection. The IRF is always the whole recording's.
  IrfSource irf_for(const Stack& selected) const;

  /// The recording's own, and those about its side files.
  std::vector<std::string> warnings() const;

 private:
  std::optional<Motion::Given> saved_shifts(const Field& field) const;
  BehaviorLog rows_of(const InputFile& log) const;
  void read_saved_fits();

  Runtime& runtime_;
  std::shared_ptr<const Located> located_;
  Settings settings_;
  Acquisition acquisition_;
  StackPtr whole_;
  std::map<const Stack*, MotionPtr> motions_;
  std::map<Index, std::pair<std::string, DecayModel>>
      saved_fits_;  ///< by channel number; 0 for any
  std::vector<std::string> side_warnings_;
  Memory::Charge charge_;
};

using OpenedPtr = std::shared_ptr<const Opened>;

}  // namespace siffmount

// An open recording: its pixels as scanned, the settings in force, and each field's motion.
#pragma once

#include "analysis/registration/motion.hpp"
#include "readers/acquisition.hpp"
#include "recording/guides.hpp"
#include "recording/recording_files.hpp"

namespace siffmount {

/// Making it reads headers only; each other thing is found when it is first asked for.
class Dataset {
 public:
  /// What all recordings of one view are opened with.
  struct Context {
    Runtime& runtime;
    EnginePtr engine;
    bool enables_all = false;  ///< the outputs that are otherwise opt-in
    Key key;                   ///< keeps one view's entries in the cache apart from another's
  };

  /// Throws `Error` if the recording or its settings cannot be read.
  Dataset(const Context& context, RecordingFilesPtr files, Links links = {});

  Runtime& runtime() const { return whole_->runtime(); }
  const RecordingFiles& files() const { return *files_; }
  const std::string& name() const { return files_->name; }
  /// Stands for everything about it but its side files.
  const Key& key() const { return key_; }
  const Settings& settings() const { return settings_; }
  /// By the user, and not only because an export has everything.
  bool is_asked_for_cells() const { return is_asked_for_cells_; }
  const Acquisition& acquisition() const { return acquisition_; }
  /// All fields, as scanned.
  const StackPtr& whole() const { return whole_; }
  const MotionPtr& motion_of(const Field& field) const { return motions_.at(field.number); }
  /// What a pixel of that channel reads without light.
  double dark_level(Index channel_number) const;
  const Links& links() const { return links_; }
  const std::vector<std::string>& warnings() const { return warnings_; }
  /// Those of the warnings that say why registration cannot do as the settings ask.
  const std::vector<std::string>& unmet_requests() const { return unmet_; }
  /// Goes through the files of large sets, of which `files()` has only some. Empty if there are
  /// none.
  std::function<void(const FileVisitor&)> for_each_other_file() const;

 private:
  void settle_registration_settings();

  RecordingFilesPtr files_;
  Key key_;
  Settings settings_;
  bool is_asked_for_cells_ = settings_.cells.enabled;
  Acquisition acquisition_;
  StackPtr whole_;
  std::vector<MotionPtr> motions_;
  std::vector<std::string> warnings_, unmet_;
  Links links_;
  Memory::Charge charge_;
};

using DatasetPtr = std::shared_ptr<const Dataset>;

}  // namespace siffmount

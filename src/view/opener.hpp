// Opens the recordings of one view, each once for each version of its files.
#pragma once

#include "outputs/output.hpp"
#include "view/catalog.hpp"

namespace siffmount {

class Opener {
 public:
  Opener(Runtime& runtime, ViewOptions options);

  struct Outcome {
    RecordingFilesPtr files;
    DatasetPtr dataset;  ///< null if it cannot be read
    std::string error;
    std::chrono::steady_clock::time_point when;
  };
  /// Null for an ordinary folder. A failure is tried again after a moment, since its cause may pass
  /// with no change to the files.
  std::shared_ptr<const Outcome> open(const Catalog::Place& place) const;

  /// The whole of a recording. However often it is asked, it finds the side files once.
  Subject subject_of(const Catalog::Place& place, const DatasetPtr& dataset) const;

  Runtime& runtime() const { return context_.runtime; }
  const ViewOptions& options() const { return options_; }
  const Catalog& catalog() const { return catalog_; }
  const Dataset::Context& context() const { return context_; }

 private:
  /// `chain` has the recordings whose references have led here.
  std::shared_ptr<const Outcome> open_linked(const Catalog::Place& place, RecordingFilesPtr files,
                                             std::vector<Key> chain) const;
  std::shared_ptr<const Outcome> open_with(const Catalog::Place& place,
                                           const RecordingFilesPtr& own, const Links& links) const;
  /// None if the settings cannot be read.
  std::shared_ptr<const RegistrationSettings> links_wanted_by(const RecordingFiles& files) const;
  /// From the view's root, or else from the folder of `from`.
  std::optional<Catalog::Place> place_named(const Catalog::Place& from,
                                            std::string_view path) const;
  Link follow(const Catalog::Place& from, const std::optional<std::string>& path,
              std::vector<Key> chain, bool goes_on) const;

  ViewOptions options_;
  Dataset::Context context_;
  Catalog catalog_;
};

struct View::Parts : Opener {
  using Opener::Opener;
};

}  // namespace siffmount

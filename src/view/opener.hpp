#pragma once

#include "view/opened.hpp"

namespace siffmount {

/// Opens recordings for one view, each once for each version of its files.
class Opener {
 public:
  Opener(Runtime& runtime, ViewOptions options);

  struct Outcome {
    OpenedPtr opened;  ///< null if it cannot be read
    std::string error;
    std::chrono::steady_clock::time_point when;
  };
  /// A failure is tried again after a moment, since its cause may pass with no change to the files.
  std::shared_ptr<const Outcome> open(const std::shared_ptr<const Located>& located) const;

  Runtime& runtime() const { return runtime_; }
  const ViewOptions& options() const { return options_; }
  const Catalog& catalog() const { return catalog_; }
  const EnginePtr& engine() const { return engine_; }
  /// Keeps this view's entries in the cache apart from another's.
  const Key& key() const { return key_; }

 private:
  Runtime& runtime_;
  ViewOptions options_;
  Catalog catalog_;
  EnginePtr engine_;
  Key key_;
};

struct View::Parts : Opener {
  using Opener::Opener;
};

}  // namespace siffmount

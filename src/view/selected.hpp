#pragma once

#include "analysis/cells/cells.hpp"
#include "analysis/traces.hpp"
#include "siffmount/selection.hpp"
#include "view/opened.hpp"

namespace siffmount {

/// The stacks of one selection of a recording; an empty selection is the whole of it.
///
/// Registration comes first, with the whole recording's shifts. Analyses work on the axes as they
/// were scanned, and `shown` turns an image last.
class Selected {
 public:
  /// Throws `Error` with the reason if the recording has no such part.
  Selected(OpenedPtr opened, std::string_view text);

  const Opened& opened() const { return *opened_; }
  Runtime& runtime() const { return opened_->runtime(); }
  const Settings& settings() const { return opened_->settings(); }
  const Selection& selection() const { return selection_; }
  const Mosaic& mosaic() const { return mosaic_; }
  /// Stands for everything that its files depend on.
  const Key& key() const { return key_; }

  StackPtr shown(StackPtr stack) const;
  const StackPtr& raw() const { return raw_; }
  const StackPtr& registered() const { return registered_; }
  StackPtr coverage() const;
  StackPtr reference() const;
  StackPtr field() const;
  /// Every photon, unless the selection crops: registration would only lose some at the edges.
  const StackPtr& photons() const {
    return selection_.part.x || selection_.part.y ? registered_ : raw_;
  }

  /// The recording's timepoints that are kept, before pooling; and the planes of `mosaic()`.
  const IndexList& timepoints() const { return timepoints_; }
  const IndexList& planes() const { return planes_; }
  Index pool() const { return std::max<Index>(selection_.pool, 1); }
  /// A plane of `mosaic()` as the whole recording numbers it.
  Index plane_in_recording(Index z) const;

  /// The masks, cut to the selection. One that lies wholly outside is left out.
  std::vector<Region> regions() const;
  bool has_regions() const;

  /// `timepoints` chooses a sample of `registered()` to search in.
  Cells cells(const std::optional<IndexList>& timepoints = {}) const;

 private:
  StackPtr assembled(StackPtr (*of_motion)(const MotionPtr&)) const;
  Selection without_channels() const;

  OpenedPtr opened_;
  Selection selection_;
  Mosaic mosaic_;
  StackPtr raw_;
  StackPtr registered_;
  IndexList timepoints_;
  IndexList planes_;
  Key key_;
};

using SelectedPtr = std::shared_ptr<const Selected>;

}  // namespace siffmount

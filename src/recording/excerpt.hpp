// The stacks of one selection of a recording; an empty selection is the whole of it.
#pragma once

#include "analysis/cells/cells.hpp"
#include "recording/dataset.hpp"
#include "siffmount/orientation.hpp"
#include "siffmount/selection.hpp"

namespace siffmount {

/// Registration comes first, with the whole recording's shifts. Analyses work on the axes as they
/// were scanned, and `shown` turns an image last.
class Excerpt {
 public:
  /// From the cache. Throws `Error` with the reason if the recording has no such part.
  static std::shared_ptr<const Excerpt> of(const DatasetPtr& dataset, std::string_view text);
  Excerpt(DatasetPtr dataset, std::string_view text);

  const Dataset& dataset() const { return *dataset_; }
  const DatasetPtr& dataset_ptr() const { return dataset_; }
  Runtime& runtime() const { return dataset_->runtime(); }
  const Settings& settings() const { return dataset_->settings(); }
  const Selection& selection() const { return selection_; }
  const Mosaic& mosaic() const { return mosaic_; }
  /// Stands for everything about it but the side files.
  const Key& key() const { return key_; }

  StackPtr shown(StackPtr stack) const;
  /// What `shown` does to the axes.
  Reorientation turn() const;
  /// The same for tables with a row for each frame. Where the turn cuts across the scanned planes,
  /// they keep the axes as scanned.
  Reorientation table_turn() const;
  const StackPtr& raw() const { return raw_; }
  /// The same pixels, of which registration then finds the latest in the cache.
  StackPtr raw_as_registration_reads_it() const;
  const StackPtr& registered() const { return registered_; }
  /// The same pixels for another way of reading them. `how.times` are among its own timepoints.
  StackPtr registered(const Reading& how) const;
  StackPtr coverage(const Reading& how = {}) const;
  /// One channel, which is not 0 wherever a bad frame has gone into `registered()`.
  StackPtr bad_frames(const Reading& how = {}) const;
  MotionPtr motion_of(const Field& field, Reading how = {}) const;
  StackPtr reference() const;
  StackPtr warp() const;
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

  /// Where its pixel type is not what ImageJ can show, or does not hold every value.
  std::optional<std::string> type_warning() const;

  Cells cells() const;

 private:
  StackPtr assembled(StackPtr (*of_motion)(const MotionPtr&), const Reading& how) const;
  /// The selection, for stacks whose values are not the recording's pixels.
  Selection for_geometry() const;

  DatasetPtr dataset_;
  Selection selection_;
  Mosaic mosaic_;
  StackPtr raw_;
  IndexList timepoints_;
  IndexList planes_;
  StackPtr registered_;
  Key key_;
};

using ExcerptPtr = std::shared_ptr<const Excerpt>;

}  // namespace siffmount

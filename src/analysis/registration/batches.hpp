// Which frames go to an engine together.
#pragma once

#include "analysis/registration/engine/engine.hpp"
#include "siffmount/selection.hpp"

namespace siffmount {

/// How a field is going to be read. It changes no result.
struct Reading {
  bool is_plane_by_plane = false;  ///< and not in the order of the source
  /// The frames only go into sums, so they are moved by the processor that adds them up.
  bool is_summed = false;
  std::optional<IndexList> times{}, planes{};  ///< both rising; none for all
};

/// Cuts the moments that are read into numbered runs of one length.
class Batches {
 public:
  Batches(const Reading& reading, const Shape& field, Index size);

  Index size() const { return size_; }
  Key key() const { return times_.key().with(planes_.key(), is_plane_by_plane_, size_); }

  struct Place {
    Index number, position;
  };
  /// None for a moment that is not among those that are read.
  std::optional<Place> place_of(const Moment& moment) const;
  /// Whether a reader of the batch before it will probably go on to this one.
  bool goes_on_to(Index number) const;
  std::vector<Moment> moments_in(Index number) const;

 private:
  bool is_plane_by_plane_;
  IndexList times_, planes_;
  Index size_;
  Index batches_in_plane_;
};

}  // namespace siffmount

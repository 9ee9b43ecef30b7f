// Finds cells by the moments at which they light up, and their surround does not.
#pragma once

#include "analysis/cells/binned_movie.hpp"
#include "analysis/cells/by_shape.hpp"

namespace siffmount {

/// The strongest event at each place, for cells of one size.
class Events {
 public:
  /// Over some of the movie's rising bins, and within a part of its frame.
  Events(const BinnedMovie& movie, std::span<const Index> bins, double diameter,
         const Plane::Extent& corner, const Plane::Extent& size);

  /// The places whose event is beyond chance, with its height in noises.
  std::vector<Scored> cells() const;
  double height_at(const Offset& place) const { return at(heights_, place); }
  double signal_to_noise(const Offset& place) const;
  bool is_active(const Offset& place) const { return signal_to_noise(place) > least_; }

 private:
  static float at(const Plane& image, const Offset& place) {
    return image(round_to_index(place.y), round_to_index(place.x));
  }

  double diameter_;
  double least_;
  Plane heights_, moments_, noise_;
};

SizeVote size_of_events(const BinnedMovie& movie);

/// What lights up around a place when its cell does.
struct EventPicture {
  Offset corner;
  Plane values;
  std::vector<float> rises;  ///< of the cell, in each of the rising bins
};

/// One for each cell, in one pass over the movie.
std::vector<EventPicture> event_pictures(const BinnedMovie& movie, const Events& events,
                                         std::span<const Ellipse> cells);

}  // namespace siffmount

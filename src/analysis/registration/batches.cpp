#include "analysis/registration/batches.hpp"

namespace siffmount {

Batches::Batches(const Reading& reading, const Shape& field, Index size)
    : is_plane_by_plane_(reading.is_plane_by_plane),
      times_(reading.times.value_or(IndexList::range(0, field.t))),
      planes_(reading.planes.value_or(IndexList::range(0, field.z))),
      size_(size),
      batches_in_plane_(ceil_div(times_.size(), size)) {}

std::optional<Batches::Place> Batches::place_of(const Moment& moment) const {
  if (!times_.contains(moment.t) || !planes_.contains(moment.z)) return std::nullopt;
  const Index t = times_.count_before(moment.t);
  const Index z = planes_.count_before(moment.z);
  const Index order =
      is_plane_by_plane_ ? z * batches_in_plane_ * size_ + t : t * planes_.size() + z;
  return Place{order / size_, order % size_};
}

bool Batches::goes_on_to(Index number) const {
  return is_plane_by_plane_ ? number % batches_in_plane_ != 0
                            : number * size_ < times_.size() * planes_.size();
}

std::vector<Moment> Batches::moments_in(Index number) const {
  std::vector<Moment> moments;
  const Index in_plane = batches_in_plane_ * size_;
  for (Index order = number * size_; order < (number + 1) * size_; ++order) {
    const Index t = is_plane_by_plane_ ? order % in_plane : order / planes_.size();
    const Index z = is_plane_by_plane_ ? order / in_plane : order % planes_.size();
    if (t < times_.size() && z < planes_.size()) moments.push_back({times_[t], planes_[z]});
  }
  return moments;
}

}  // namespace siffmount

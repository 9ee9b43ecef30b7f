#include "analysis/registration/nonrigid/evidence.hpp"

#include "analysis/statistics.hpp"

namespace siffmount {
namespace {

/// Nodes are half a block apart.
constexpr Index kApart = 2;
/// In square pixels. It keeps the surest few blocks from deciding alone.
constexpr double kAddedVariance = 0.25;

}  // namespace

void BendEvidence::add(const WarpGrid& grid, const BlockShifts& frame) {
  for (const Index first : {Index{0}, grid.nodes()}) {
    const auto weight = [&](Index node) {
      return 1 / (frame.variances[first + node] + kAddedVariance);
    };
    double sum = 0;
    double weights = 0;
    for (Index node = 0; node < grid.nodes(); ++node) {
      sum += weight(node) * frame.values[first + node];
      weights += weight(node);
    }
    const auto pair = [&](Index a, Index b, Pairs& pairs) {
      const double own = frame.values[first + a] - sum / weights;
      const double other = frame.values[first + b] - sum / weights;
      pairs.products += weight(a) * weight(b) * own * other;
      pairs.squares += weight(a) * weight(b) * (square(own) + square(other)) / 2;
      pairs.weights += weight(a) * weight(b);
    };
    for (Index node = 0; node < grid.nodes(); ++node) {
      constexpr double kOutlier = 4;  // standard deviations
      ++blocks_;
      if (square(frame.values[first + node]) > square(kOutlier) * frame.variances[first + node])
        ++outlying_blocks_;
      if (node % grid.columns >= kApart) pair(node, node - kApart, across_);
      if (node / grid.columns >= kApart) pair(node, node - kApart * grid.columns, down_);
    }
  }
}

double BendEvidence::agreement() const {
  return std::max(across_.products / across_.squares, down_.products / down_.squares);
}

bool BendEvidence::is_beyond_noise() const {
  constexpr double kManyBlocks = 0.15;
  return outlying_blocks_ > kManyBlocks * blocks_;
}

double BendEvidence::chance_variance() const {
  return (1 - agreement()) * (across_.squares + down_.squares) / (across_.weights + down_.weights);
}

}  // namespace siffmount

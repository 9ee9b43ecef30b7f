// What a plane's frames are registered to.
#pragma once

#include "analysis/registration/matching/estimation.hpp"

namespace siffmount {

/// The mean of a plane's sample frames after they have been aligned with each other, as a
/// spectrum, and how much each spatial frequency should count. docs/registration.md has the method.
class Reference {
 public:
  /// From the cache or the store, or else built in rounds.
  static std::shared_ptr<const Reference> of(const Estimation& estimation, Index z);

  /// `saved` has the sum of the aligned spectra, the weight of each ring, the lags, then the
  /// expected peak.
  Reference(const Estimation& estimation, Buffer<float> saved);
  static Index saved_size(const Estimation& estimation);

  /// For `Correlations`, with any frame outside the sample.
  const Complex* filter() const { return filter_.data(); }
  /// For a frame in the sample, which must be compared with the others only: its own noise would
  /// pull it to where it already is.
  void filter_without(Index member, const Complex* spectrum, Complex* out) const;

  /// How far a sample frame lies from the reference, in samples.
  Offset lag_of(Index member) const { return {lags_[2 * member], lags_[2 * member + 1]}; }
  /// The weight of a frequency given in cycles a sample.
  float weight(double along_y, double along_x) const;
  /// The same for each value of a spectrum.
  const Buffer<float>& weights() const { return weights_; }
  /// The height of a typical frame's peak.
  double expected_peak() const { return expected_peak_; }
  std::span<const Complex> spectrum_sum() const { return sum_; }

 private:
  const TileShape tiles_;
  bool is_phase_;
  Index members_;
  Buffer<float> saved_;
  std::span<Complex> sum_;
  std::span<float> rings_;
  std::span<float> lags_;
  double expected_peak_;
  Buffer<float> weights_;
  Buffer<Complex> filter_;
};

}  // namespace siffmount

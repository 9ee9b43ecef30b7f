#pragma once

#include "analysis/registration/peak.hpp"
#include "siffmount/selection.hpp"

namespace siffmount {

/// What all estimates for one field share. Its key changes with anything that a shift depends on.
struct Estimation {
  Estimation(StackPtr frames, const RegistrationSettings& chosen, bool whole_pixels);

  Runtime& runtime() const { return stack->runtime(); }
  bool is_phase() const { return settings.method == RegistrationSettings::Method::phase; }
  /// Whether a peak could be off by a pixel or more.
  bool is_in_doubt(const Peak& peak) const;
  /// A peak's lag without the pull towards zero that comes from the tapers' shrinking overlap.
  Offset true_lag(const Peak& peak) const;
  Plane new_window() const;

  StackPtr stack;  ///< the one channel that motion is estimated on
  RegistrationSettings settings;
  bool subpixel;
  TileShape tiles;
  IndexList sample;  ///< the timepoints that make the reference
  Key key;
};

/// The mean of a plane's sample frames after they have been aligned with each other, as a
/// spectrum, and how much each spatial frequency should count. docs/registration.md has the method.
class Reference {
 public:
  /// From the cache or the store, or else built in rounds.
  static std::shared_ptr<const Reference> of(const Estimation& estimation, Index z);

  Reference(const Estimation& estimation, Buffer<float> saved);

  /// For `Correlations`, with any frame outside the sample.
  const Complex* filter() const { return filter_.data(); }
  /// For a frame in the sample, which must be compared with the others only: its own noise would
  /// pull it to where it already is.
  void filter_without(Index member, const Complex* spectrum, Complex* out) const;

  /// How far a sample frame lies from the reference, in samples.
  Offset lag_of(Index member) const { return {lags_[2 * member], lags_[2 * member + 1]}; }
  /// The weight of a frequency given in cycles a sample.
  float weight(double along_y, double along_x) const;
  /// The height of a typical frame's peak.
  double expected_peak() const { return expected_peak_; }
  std::span<const Complex> spectrum_sum() const { return sum_; }

 private:
  class Builder;

  const TileShape tiles_;
  bool is_phase_;
  Index members_;
  /// The sum of the aligned spectra, the weight of each ring, the lags, then the expected peak.
  Buffer<float> saved_;
  std::span<Complex> sum_;
  std::span<float> rings_;
  std::span<float> lags_;
  double expected_peak_;
  Buffer<float> weights_;
  Buffer<Complex> filter_;
};

/// The frequency of a spectrum's row, in cycles a sample.
inline double frequency_of(Index row, Index rows) {
  return static_cast<double>(2 * row > rows ? row - rows : row) / static_cast<double>(rows);
}

}  // namespace siffmount

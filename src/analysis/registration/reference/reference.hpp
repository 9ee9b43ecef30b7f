// What a plane's frames are registered to.
#pragma once

#include "analysis/registration/matching/traits.hpp"

namespace siffmount {

/// What is kept of a reference: views of one array.
struct SavedReference {
  struct Member {
    float down = 0, right = 0;  ///< how far it lies from the reference, in samples
    float is_used = 0;
  };
  struct Facts {
    float typical_strength = 0, typical_energy = 0, typical_variance = 0;  ///< of a frame's `Match`
    float has_ripple = 0;
    float flashes = 0;  ///< the share of the sample that has one
    float bending = 0;  ///< the share whose bands of rows do not move as one
    /// The correlation of the fine detail in the first and the last quarter, noise aside, or NaN.
    float likeness_of_ends = 0;
  };

  static Index size_for(const Estimation& estimation);
  SavedReference(const Estimation& estimation, Buffer<float> all);

  Buffer<float> values;
  std::span<Complex> sum;  ///< of the used members' spectra, aligned
  std::span<float> ceilings, shares;
  std::span<float> rings;  ///< the weight of each
  std::span<Member> members;
  Facts* facts = nullptr;
};

/// The mean of a plane's good sample frames after they have been aligned with each other, as a
/// spectrum, and how much each spatial frequency should count. docs/registration.md has the method.
class Reference {
 public:
  /// From the cache or the store, or else built in rounds.
  static std::shared_ptr<const Reference> of(const Estimation& estimation, Index z);
  Reference(const Estimation& estimation, const PlaneTraits& traits, SavedReference saved);

  /// A frame's spectrum as it is compared, and its weighted power.
  struct Spectrum {
    Buffer<Complex> values;
    double energy = 0;
  };
  /// Uses up `binned`.
  Spectrum spectrum_of(const Plane& binned) const;
  /// The same from the spectrum of a cleaned tile, in place.
  Spectrum capped(Buffer<Complex> values) const;

  /// For any frame outside the sample.
  const Complex* filter() const { return filter_.data(); }
  /// For any frame. One in the sample must be compared with the others only: its own noise would
  /// pull it to where it already is.
  void filter_for(std::optional<Index> member, const Complex* spectrum, Complex* out) const;
  /// A frame's spectrum times that filter.
  Buffer<Complex> product_for(std::optional<Index> member, const Spectrum& spectrum) const;

  /// Over the usual search, with its window.
  FrameMatch match(const Estimation& estimation, std::optional<Index> member,
                   const Spectrum& spectrum) const;

  /// Whether a frame's own share must be taken out of the mean.
  bool leaves_out(std::optional<Index> member) const {
    return member && uses(*member) && used_ > 1;
  }
  Index used() const { return used_; }
  bool uses(Index member) const { return saved_.members[member].is_used != 0; }
  /// How far a sample frame lies from the reference, in samples.
  Offset lag_of(Index member) const {
    return {saved_.members[member].down, saved_.members[member].right};
  }
  /// The weight of a frequency given in cycles a sample, spectral lines aside.
  float weight(double along_y, double along_x) const;
  /// For each value of a spectrum.
  const Buffer<float>& weights() const { return weights_; }
  const SavedReference& saved() const { return saved_; }
  const SavedReference::Facts& facts() const { return *saved_.facts; }
  const PlaneTraits& traits() const { return traits_; }
  bool has_ripple() const { return facts().has_ripple != 0; }
  bool has_artefacts() const {
    return facts().flashes > 0 || traits_.has_stripes() || has_ripple();
  }

 private:
  Runtime& runtime_;
  const TileShape tiles_;
  bool is_phase_;
  PlaneTraits traits_;
  SavedReference saved_;
  Index used_;
  Buffer<float> weights_;
  Buffer<Complex> filter_;
};

/// The spectrum of a frame that has been cleaned.
Buffer<Complex> spectrum_of_cleaned(Runtime& runtime, const TileShape& tiles, const Plane& cleaned);

}  // namespace siffmount

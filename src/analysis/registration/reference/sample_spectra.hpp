// The spectra of a plane's sample frames, while its reference is being built.
#pragma once

#include "analysis/registration/reference/reference.hpp"

namespace siffmount {

/// They are held in the cache, so that with little memory they are computed again.
class SampleSpectra {
 public:
  /// Reads every wanted frame, and fills in the spectral lines and the flashes of `saved`.
  SampleSpectra(const Estimation& estimation, const PlaneTraits& traits, Index z,
                const SavedReference& saved);
  ~SampleSpectra();
  SampleSpectra(const SampleSpectra&) = delete;
  SampleSpectra& operator=(const SampleSpectra&) = delete;

  /// Cleaned and capped. Callers must not change it.
  Buffer<Complex> of(Index member) const;

  /// The sum of some members' spectra, each moved back by its lag. The rounding does not depend on
  /// the threads.
  Buffer<Complex> aligned_sum(std::span<const Index> members, std::span<const Offset> lags) const;

 private:
  struct Cleaned {
    Buffer<Complex> values;
    bool has_flash;
  };
  Key key_of(std::string_view stage, Index member) const;
  std::shared_ptr<const Cleaned> cleaned(Index member) const;

  const Estimation& estimation_;
  UsualLevels usual_;
  Index z_;
  SavedReference saved_;
};

}  // namespace siffmount

// The spectra of a plane's sample frames, while its reference is being built.
#pragma once

#include "analysis/registration/reference/reference.hpp"

namespace siffmount {

/// They are held in the cache, so that with little memory they are computed again. This class does
/// the work on the processor, and another engine overrides it.
class SampleSpectra {
 public:
  SampleSpectra(const Estimation& estimation, const PlaneTraits& traits, Index z);
  virtual ~SampleSpectra();
  SampleSpectra(const SampleSpectra&) = delete;
  SampleSpectra& operator=(const SampleSpectra&) = delete;

  /// Comes first. It goes through every wanted frame, and fills in the spectral lines and the
  /// flashes of `saved`.
  void survey(const SavedReference& saved);

  /// Cleaned and capped. Callers must not change it.
  Buffer<Complex> of(Index member) const;
  Reference::Spectrum weighed_by(const Reference& reference, Index member) const;

  /// Calls `use(position in members, match)` for each, in parallel.
  using MatchUser = std::function<void(Index, const FrameMatch&)>;
  virtual void match(const Reference& reference, std::span<const Index> members,
                     const MatchUser& use) const;

  /// The sum of some members' spectra, each moved back by its lag. The rounding does not depend on
  /// the threads.
  virtual Buffer<Complex> aligned_sum(std::span<const Index> members,
                                      std::span<const Offset> lags) const;

 protected:
  struct Cleaned {
    Buffer<Complex> values;
    bool has_flash;
  };
  const Estimation& estimation() const { return estimation_; }
  std::span<const float> ceilings() const { return saved_.value().ceilings; }

 private:
  virtual Cleaned transform(Index member) const;
  Key key_of(std::string_view stage, Index member) const;
  std::shared_ptr<const Cleaned> cleaned(Index member) const;

  const Estimation& estimation_;
  UsualLevels usual_;
  Index z_;
  std::optional<SavedReference> saved_;
};

}  // namespace siffmount

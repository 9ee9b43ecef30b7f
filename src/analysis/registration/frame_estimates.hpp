// What is estimated for each frame by itself, and kept in the result store.
#pragma once

#include "analysis/registration/rigid/rigid.hpp"
#include "runtime/versioned.hpp"

namespace siffmount {

/// A view of what is stored. Shifts are corrections, in steps of 0.01 pixels.
struct FrameEstimate {
  enum Stored : std::uint8_t { kDown, kRight, kScore, kFlags, kWarpStart };

  Offset shift() const { return {values[kDown], values[kRight]}; }
  double score() const { return values[kScore]; }
  int flags() const { return static_cast<int>(values[kFlags]); }
  bool is_bad() const { return (flags() & kBad) != 0; }
  std::span<const float> warp() const { return values.span().subspan(kWarpStart); }

  Buffer<float> values;
};

double to_hundredths(double pixels);

class FrameEstimates {
 public:
  FrameEstimates(Estimation estimation, bool is_nonrigid);

  const Estimation& estimation() const { return estimation_; }
  /// To hundredths, or to whole pixels.
  double rounded(double pixels) const;

  /// Only if it is in the cache or the store.
  std::optional<FrameEstimate> find(const Moment& moment) const;
  /// On the processor, if it is not found. `frames` has the pixels of `estimation().stack`.
  FrameEstimate of(const Stack& frames, const Moment& moment) const;
  std::vector<FrameEstimate> of(Batch& batch) const;
  /// Builds what all of a plane's frames are compared with.
  void prepare(Index z) const;

 private:
  ResultKey key_of(const Moment& moment) const;
  Index size() const;
  FrameEstimate keep(const Moment& moment, const std::function<Buffer<float>()>& make) const;
  std::vector<Buffer<float>> estimate(Batch& batch) const;
  Offset allowed_lag(const Offset& lag) const;

  Estimation estimation_;
  std::optional<Estimation> for_blocks_;
};

}  // namespace siffmount

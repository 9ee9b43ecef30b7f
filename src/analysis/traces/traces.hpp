// Intensities and photons of regions over time.
#pragma once

#include "analysis/flim/lifetime.hpp"
#include "runtime/versioned.hpp"
#include "stack/kept.hpp"
#include "stack/region.hpp"

namespace siffmount {

inline const ResultKind kIntensitiesResult{"intensities", 2};
inline const ResultKind kBadTimesResult{"bad times", 1};

/// What regions hold at each timepoint, all regions in one pass. Results come in blocks of
/// timepoints and are kept in the store. A series is one region in one channel, the channel
/// varying fastest.
class Traces {
 public:
  enum class Intensity : std::uint8_t { sum, mean };

  /// `coverage` is 1 where a pixel of `stack` was measured; a mean leaves out the others. Weights
  /// count for intensities alone.
  Traces(StackPtr stack, StackPtr coverage, const std::vector<Region>& regions,
         Intensity intensity);

  const Stack& stack() const { return *stack_; }
  const Key& key() const { return key_; }
  Index series() const { return regions_ * stack_->shape().c; }
  /// Timepoints in a block; the last block may have fewer.
  Index block_size() const;

  /// By timepoint within the block, then by series.
  Buffer<double> intensities(Index block) const;
  /// Measures one timepoint while its frames are at hand, for `intensities` to use soon.
  void measure_in_passing(Index t) const;
  Buffer<PhotonSums> photon_sums(Index block, const IrfSource& irf) const;
  /// 1 where `bad`, a mask of one channel, covers any part of the region.
  Buffer<std::uint8_t> bad_times(const Stack& bad, Index block) const;

  /// Over all time: by arrival bin, then by series.
  Buffer<std::uint64_t> histograms() const;

 private:
  struct Member {
    PixelRun run;
    Index region;
    Index first_weight;  ///< -1 if it has none
  };

  std::span<const Member> members_in(Index z) const;
  /// Calls `visit(top, rows, members)` for bands of rows that hold all of a plane's members.
  template <class Visit>
  void for_each_band(Index z, Visit visit) const;
  void measure(Index t, std::span<double> sums) const;
  void add_intensities(Index t, Index z, std::span<double> sums, std::span<double> pixels) const;
  template <class Visit>
  void for_each_photon(Index t, Visit visit) const;
  template <class T, class Fill>
  Buffer<T> block_of(const ResultKey& key, Index block, Fill fill) const;

  StackPtr stack_;
  StackPtr coverage_;
  Index regions_;
  Intensity intensity_;
  Buffer<Member> members_;  ///< in raster order
  Buffer<float> weights_;
  Key key_;
};

}  // namespace siffmount

// From spectra to peaks. reference/ has the same for the CPU.
#pragma once

#include "analysis/registration/arithmetic/peak_finding.hpp"
#include "analysis/registration/engine/card/kernels/arrays.hpp"

namespace siffmount::card {

/// Each frame's reference, as one array of these parts.
struct References {
  enum Part : std::uint8_t {
    kFilter = 0,
    kSum = 2,
    kCeilings = 4,
    kWeights,
    kShares,
    kFloatsForAValue
  };

  SIFFMOUNT_ANYWHERE float number(int frame, Part part, int i) const {
    return arrays[frame][part * size + i];
  }
  SIFFMOUNT_ANYWHERE Pair pair(int frame, Part part, int i) const {
    return reinterpret_cast<const Pair*>(arrays[frame] + part * size)[i];
  }

  PlaneArrays arrays;
  Index size;  ///< of a spectrum
};

/// Where a frame lies in the mean, in samples. Its weight is 0 if it is no part of that.
struct Share {
  float down = 0, right = 0, weight = 0;
};

SIFFMOUNT_ANYWHERE Pair capped(const Pair& value, float ceiling) {
  return value.power() > ceiling ? value * sqrtf(ceiling / value.power()) : value;
}

/// The factor that moves one value of a spectrum back by a lag.
SIFFMOUNT_ANYWHERE Pair undoing(const Share& lag, const Extent& spectra, int y, int x) {
  constexpr float kTurn = 6.2831853F;
  const float turns =
      lag.down * static_cast<float>(2 * y > spectra.rows ? y - spectra.rows : y) /
          static_cast<float>(spectra.rows) +
      lag.right * static_cast<float>(x) / static_cast<float>(2 * (spectra.columns - 1));
  const float angle = kTurn * (turns - rintf(turns));
  return {cosf(angle), sinf(angle)};
}

inline constexpr int kPowerParts = 256;

struct SumPowers {
  SIFFMOUNT_ANYWHERE void operator()(int frame, int /*unused*/, int part) const {
    float sum = 0;
    for (int i = part; i < references.size; i += kPowerParts)
      sum += std::min(spectra(frame, 0, i).power(),
                      references.number(frame, References::kCeilings, i)) *
             references.number(frame, References::kWeights, i);
    parts(frame, 0, part) = sum;
  }

  Cube<Pair> spectra;
  References references;
  Cube<float> parts;
};

struct ApplyFilters {
  SIFFMOUNT_ANYWHERE void operator()(int frame, int y, int x) const {
    const int i = y * spectra.extent.columns + x;
    const Pair own =
        capped(spectra(frame, y, x), references.number(frame, References::kCeilings, i));
    Pair filter = references.pair(frame, References::kFilter, i);
    if (const Share share = shares[frame]; share.weight > 0) {
      const float weight = references.number(frame, References::kWeights, i);
      const Pair sum = references.pair(frame, References::kSum, i);
      const Pair moved = own * undoing(share, spectra.extent, y, x);
      filter =
          Pair{sum.real - moved.real, moved.imaginary - sum.imaginary} * (weight * share.weight);
      if (whitens) filter = filter * (weight * whitening(filter.real, filter.imaginary));
    }
    products(frame, y, x) = own * filter * (whitens ? whitening(own.real, own.imaginary) : 1.0F);
  }

  Cube<Pair> spectra;
  References references;
  const Share* shares;
  bool whitens;
  Cube<Pair> products;
};

/// Keeps the lags within reach. In `windows` the items lie side by side, as (y, x, item), so that
/// the threads that search them read together.
struct CutWindows {
  SIFFMOUNT_ANYWHERE void operator()(int y, int x, int item) const {
    const auto lag = [](int i, int size, int period) {
      return ((i - size / 2) % period + period) % period;
    };
    windows(y, x, item) = surfaces(item, lag(y, windows.extent.items, surfaces.extent.rows),
                                   lag(x, windows.extent.rows, surfaces.extent.columns));
  }

  Cube<float> surfaces, windows;
};

struct OneWindow {
  SIFFMOUNT_ANYWHERE int shape(int axis) const {
    return axis == 0 ? all.extent.items : all.extent.rows;
  }
  SIFFMOUNT_ANYWHERE float operator()(int y, int x) const { return all(y, x, item); }

  Cube<float> all;
  int item;
};

struct FramePeak {
  Peak peak;
  double energy = 0;
};

struct FindFramePeaks {
  SIFFMOUNT_ANYWHERE void operator()(int /*unused*/, int /*unused*/, int frame) const {
    double energy = 0;
    for (int part = 0; part < kPowerParts; ++part) energy += powers(frame, 0, part);
    peaks[frame] = {Peak::of(OneWindow{windows, frame}), energy};
  }

  Cube<float> windows, powers;
  FramePeak* peaks;
};

struct SumAligned {
  SIFFMOUNT_ANYWHERE void operator()(int /*unused*/, int y, int x) const {
    const float ceiling = ceilings[y * spectra.extent.columns + x];
    Pair total;
    for (int frame = 0; frame < spectra.extent.items; ++frame) {
      if (shares[frame].weight == 0) continue;
      const Pair moved =
          capped(spectra(frame, y, x), ceiling) * undoing(shares[frame], spectra.extent, y, x);
      total = {total.real + moved.real, total.imaginary + moved.imaginary};
    }
    sum(0, y, x) = total;
  }

  Cube<Pair> spectra;
  const float* ceilings;
  const Share* shares;
  Cube<Pair> sum;
};

}  // namespace siffmount::card

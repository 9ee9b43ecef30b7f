// The arithmetic that either the CPU or a GPU does for registration.
#pragma once

#include <memory>
#include <string>

#include "siffmount/index.hpp"

namespace siffmount {

/// Cross-correlations of equal tiles. Both sides are multiples of 4, and arrays 16-byte aligned.
///
/// A window is the unnormalised inverse transform of (the tile's spectrum) x (its filter), at the
/// lags from -reach to +reach. Spectra are in FFTW's and cuFFT's layout for real input.
struct Correlations {
  Index rows = 0, columns = 0, count = 0;
  Index reach_y = 0, reach_x = 0;
  const float* tiles = nullptr;
  const float* filters = nullptr;  ///< complex
  bool one_filter = false;         ///< all tiles share the first
  bool whiten = false;             ///< each tile's spectrum is first scaled to unit magnitude
  float* windows = nullptr;        ///< `result_size()` for each tile
  /// If these are given, each spectrum's powers are first capped, and its window is followed by
  /// their weighted sum.
  const float* ceilings = nullptr;
  const float* weights = nullptr;

  Index tile_size() const { return rows * columns; }
  Index spectrum_size() const { return rows * (columns / 2 + 1); }
  Index window_size() const { return (2 * reach_y + 1) * (2 * reach_x + 1); }
  Index result_size() const { return window_size() + (weights != nullptr ? 1 : 0); }
};

/// Bilinear sampling: out(y, x) = source(top + y + down, left + x + right).
///
/// `down` and `right` are given for each pixel, or else are the same fractions in [0, 1) for all.
/// Every sample's four neighbours lie inside the source.
struct Resampling {
  const float* source = nullptr;
  Index source_rows = 0, source_columns = 0;
  Index top = 0, left = 0;
  float down = 0, right = 0;
  const float* each_down = nullptr;
  const float* each_right = nullptr;
  float* out = nullptr;
  Index rows = 0, columns = 0;
};

/// Where the arithmetic of registration runs. Any thread may call it. Failures throw.
class Engine {
 public:
  Engine() = default;
  virtual ~Engine() = default;
  Engine(const Engine&) = delete;
  Engine& operator=(const Engine&) = delete;

  virtual std::string name() = 0;
  /// Whether it does better on large pieces of work than on ones that fit a processor's cache.
  virtual bool prefers_batches() = 0;
  virtual void correlate(const Correlations& work) = 0;
  virtual void resample(const Resampling& work) = 0;
};

using EnginePtr = std::shared_ptr<Engine>;

/// What a loadable back end exports. It returns null and sets `reason` if it cannot run.
using MakeEngine = Engine* (*)(std::string* reason);
inline constexpr const char* kMakeEngineSymbol = "siffmount_make_engine_v2";

}  // namespace siffmount

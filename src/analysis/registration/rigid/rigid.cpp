#include "analysis/registration/rigid/rigid.hpp"

#include <ranges>

#include "analysis/registration/matching/frequencies.hpp"
#include "runtime/cache.hpp"
#include "runtime/workers.hpp"
#include "siffmount/lines.hpp"
#include "stack/frames.hpp"

namespace siffmount {
namespace {

/// Dim frames of the right place score from about 0.5, and frames of nothing near 0.
constexpr double kLowestGoodScore = 0.25;
/// Neighbouring planes share no finer detail than 0.2 cycles a sample; this is its square.
constexpr double kPlaneBand = 0.04;
constexpr Index kBatchBytes = 4 * kMiB;

/// A frame whose evidence is borrowed, and by how many pixels it usually differs.
struct Neighbor {
  Index dt, dz;
  double spread;
};
constexpr std::array<Neighbor, 10> kNeighbors{{{-1, 0, 2},
                                               {1, 0, 2},
                                               {-2, 0, 3},
                                               {2, 0, 3},
                                               {-3, 0, 4},
                                               {3, 0, 4},
                                               {0, -1, 1.5},
                                               {0, 1, 1.5},
                                               {0, -2, 2.5},
                                               {0, 2, 2.5}}};

Volume<float, 3> correlate_frames(const Estimation& estimation, const Stack& frames, Engine& engine,
                                  Index first, Index count, Index z) {
  Runtime& runtime = estimation.runtime();
  const TileShape& shape = estimation.tiles;
  const auto reference = Reference::of(estimation, z);
  Correlations work = shape.correlations();
  work.count = count;
  work.whiten = estimation.is_phase();
  work.one_filter = std::ranges::none_of(std::views::iota(first, first + count), [&](Index t) {
    return estimation.member_of(t).has_value();
  });
  const auto tiles = runtime.memory().allocate<float>(count * shape.size());
  const auto filters =
      runtime.memory().allocate<Complex>(work.one_filter ? 0 : count * shape.spectrum_size());
  runtime.workers().parallel_for(count, [&](Index i) {
    float* tile = &tiles[i * shape.size()];
    shape.make_tile(shape.binned(frames, {first + i, 0, z}), tile);
    if (work.one_filter) return;
    Complex* filter = &filters[i * shape.spectrum_size()];
    if (const auto member = estimation.member_of(first + i)) {
      shape.fft(runtime).forward(tile, filter);
      reference->filter_without(*member, filter, filter);
    } else {
      std::copy_n(reference->filter(), shape.spectrum_size(), filter);
    }
  });
  auto windows =
      allocate_volume<float, 3>(runtime, {count, 2 * work.reach_y + 1, 2 * work.reach_x + 1});
  work.tiles = tiles.data();
  work.filters =
      reinterpret_cast<const float*>(work.one_filter ? reference->filter() : filters.data());
  work.windows = windows.data();
  engine.correlate(work);
  return windows;
}

/// A GPU gets the frames around it too, since they are likely to be read next.
Plane window_of(const Estimation& estimation, const Stack& frames, Engine& engine, Index t,
                Index z) {
  const Index batch = engine.prefers_batches()
                          ? std::clamp<Index>(kBatchBytes / (4 * estimation.tiles.size()), 1, 64)
                          : 1;
  const Index first = t / batch * batch;
  const Index count = std::min(batch, frames.shape().t - first);
  const Index bytes = 4 * count * estimation.tiles.correlations().window_size();
  return (*estimation.runtime().cache().get(
      estimation.key.with("windows", z, first, count), Keep::briefly, bytes,
      [&] { return correlate_frames(estimation, frames, engine, first, count, z); }))[t - first];
}

Offset in_pixels(const Offset& lag, const TileShape& tiles) {
  return {lag.y * to_double(tiles.y.bin), lag.x * to_double(tiles.x.bin)};
}

Peak with_neighbors(const Estimation& estimation, const Stack& frames, Engine& engine, Index t,
                    Index z) {
  const Plane combined = estimation.new_window();
  for_each_pair(window_of(estimation, frames, engine, t, z), combined,
                [](float own, float& sum) { sum = own; });
  for (const auto& [dt, dz, spread] : kNeighbors) {
    if (t + dt < 0 || t + dt >= frames.shape().t || z + dz < 0 || z + dz >= frames.shape().z)
      continue;
    add_neighbor_evidence(
        window_of(estimation, frames, engine, t + dt, z + dz),
        {spread / to_double(estimation.tiles.y.bin), spread / to_double(estimation.tiles.x.bin)},
        combined);
  }
  return Peak::of(combined);
}

}  // namespace

RigidEstimate estimate_rigid(const Estimation& estimation, const Stack& frames, Engine& engine,
                             Index t, Index z) {
  if (frames.shape().t == 1) return {{}, 1, 0};
  const Peak own = Peak::of(window_of(estimation, frames, engine, t, z));
  const double expected = Reference::of(estimation, z)->expected_peak();
  const bool borrows = estimation.is_in_doubt(own);
  const Offset lag = in_pixels(
      borrows ? with_neighbors(estimation, frames, engine, t, z).lag : estimation.true_lag(own),
      estimation.tiles);
  const double limit_y = estimation.tiles.y.limit;
  const double limit_x = estimation.tiles.x.limit;
  RigidEstimate result{{std::clamp(lag.y, -limit_y, limit_y), std::clamp(lag.x, -limit_x, limit_x)},
                       expected > 0 ? own.height / expected : 0,
                       borrows ? kBorrowed : 0};
  // Whitening spreads a peak's height over the noise, so `phase` scores are low in good frames too.
  const bool is_unlike = own.is_flat || (!estimation.is_phase() && result.score < kLowestGoodScore);
  if (is_unlike || std::abs(lag.y) > limit_y + kHalfAStep || std::abs(lag.x) > limit_x + kHalfAStep)
    result.flags |= kBad;
  return result;
}

Offset estimate_plane_lag(const Estimation& estimation, Index z) {
  const TileShape& tiles = estimation.tiles;
  Runtime& runtime = estimation.runtime();
  const auto before = Reference::of(estimation, z - 1);
  const auto own = Reference::of(estimation, z);
  const auto product = runtime.memory().allocate<Complex>(tiles.spectrum_size());
  for (Index i = 0; i < product.size(); ++i) {
    // Planes share only some of their cells; half whitening keeps the broad background from
    // deciding.
    const std::complex<double> cross = std::complex<double>(own->spectrum_sum()[i]) *
                                       std::conj(std::complex<double>(before->spectrum_sum()[i]));
    const double along_y = frequency_of(i / tiles.half_columns(), tiles.y.padded);
    const double along_x = frequency_of(i % tiles.half_columns(), tiles.x.padded);
    product[i] = Complex(cross * (std::exp(-(along_y * along_y + along_x * along_x) / kPlaneBand) /
                                  std::sqrt(std::abs(cross) + 1e-30)));
  }
  const Index reach_y = std::max(tiles.y.search, tiles.y.samples / 4) + TileShape::kMargin;
  const Index reach_x = std::max(tiles.x.search, tiles.x.samples / 4) + TileShape::kMargin;
  const auto window = allocate_volume<float, 2>(runtime, {2 * reach_y + 1, 2 * reach_x + 1});
  tiles.fft(runtime).inverse_window(product.data(), reach_y, reach_x, window.data());
  return in_pixels(Peak::of(window).lag, tiles);
}

}  // namespace siffmount

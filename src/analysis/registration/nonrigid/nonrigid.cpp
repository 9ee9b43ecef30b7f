#include "analysis/registration/nonrigid/nonrigid.hpp"

#include "analysis/registration/nonrigid/evidence.hpp"
#include "analysis/registration/nonrigid/smoothing.hpp"
#include "analysis/registration/reference/reference.hpp"
#include "analysis/registration/results.hpp"
#include "runtime/workers.hpp"

namespace siffmount {
namespace {

constexpr int kPasses = 2;
constexpr double kPlainAgreement = 0.3;

BlockShifts shifts_of(const Estimation& estimation, const BlockQuery& query,
                      const std::vector<BlockPeak>& peaks) {
  // Variances in square pixels: of a block with no peak, and the least that any is granted.
  constexpr double kUnmeasured = 1e6;
  constexpr double kSurestBlock = 1e-4;
  const std::size_t nodes = peaks.size();
  BlockShifts shifts{query.warp_nodes, std::vector<double>(2 * nodes, kUnmeasured)};
  shifts.values.resize(2 * nodes);
  for (std::size_t node = 0; node < nodes; ++node) {
    const BlockPeak& peak = peaks[node];
    if (!peak.is_measured()) continue;
    const Offset lag = estimation.in_pixels({peak.down, peak.right});
    const Offset variance =
        estimation.in_pixels(estimation.in_pixels({peak.variance_down, peak.variance_right}));
    shifts.values[node] += lag.y;
    shifts.values[nodes + node] += lag.x;
    shifts.variances[node] = variance.y + kSurestBlock;
    shifts.variances[nodes + node] = variance.x + kSurestBlock;
  }
  return shifts;
}

BendEvidence measure_sample(const Estimation& estimation, Index z) {
  constexpr Index kLooks = 32;
  const auto reference = Reference::of(estimation, z);
  const IndexList members = IndexList::sample(kLooks, estimation.sample.size());
  std::vector<Moment> moments;
  std::vector<std::optional<BlockQuery>> queries;
  for (Index i = 0; i < members.size(); ++i) {
    if (!reference->uses(members[i])) continue;
    moments.push_back({estimation.sample[members[i]], z});
    queries.emplace_back(BlockQuery{estimation.in_pixels(reference->lag_of(members[i])), {}});
  }
  std::vector<std::vector<BlockPeak>> peaks(moments.size());
  estimation.engine->in_batches({*estimation.stack}, moments, [&](Batch& batch, Index first) {
    std::ranges::move(
        batch.match_blocks(estimation, std::span(queries).subspan(first, batch.moments().size())),
        peaks.begin() + first);
  });
  BendEvidence evidence;
  for (const std::vector<BlockPeak>& own : peaks)
    evidence.add(estimation.grid(), shifts_of(estimation, {}, own));
  return evidence;
}

BendEvidence evidence_in_sample(const Estimation& estimation, Index z) {
  return kept_value(*estimation.stack,
                    kBendingResult.key(estimation.key, z, estimation.settings.block_size),
                    [&] { return measure_sample(estimation, z); });
}

/// The next warp, or none if the frame is not to be bent.
std::vector<double> improved(const Estimation& estimation, Index z, bool is_first_pass,
                             BlockShifts shifts) {
  const WarpGrid grid = estimation.grid();
  const BendEvidence usual = evidence_in_sample(estimation, z);
  if (is_first_pass && usual.agreement() < kPlainAgreement / 2) {
    // In a plane that seldom bends, a frame must speak for itself.
    BendEvidence own;
    own.add(grid, shifts);
    if (own.agreement() < kPlainAgreement && !own.is_beyond_noise()) return {};
  }
  if (Reference::of(estimation, z)->traits().is_uneven()) {
    for (double& variance : shifts.variances) variance += usual.chance_variance();
  }
  std::vector<double> warp_nodes;
  for (const Index first : {Index{0}, grid.nodes()})
    std::ranges::copy(
        smooth_measurements(grid, std::span(shifts.values).subspan(first, grid.nodes()),
                            std::span(shifts.variances).subspan(first, grid.nodes())),
        std::back_inserter(warp_nodes));
  return warp_nodes;
}

}  // namespace

bool may_bend(const Estimation& estimation, Index z) {
  return !(evidence_in_sample(estimation, z).agreement() < kPlainAgreement) ||
         !Reference::of(estimation, z)->traits().is_uneven();
}

std::vector<std::vector<double>> estimate_warps(const Estimation& estimation, Batch& batch,
                                                std::span<const std::optional<Offset>> rigid_lags) {
  const std::span<const Moment> moments = batch.moments();
  std::vector<std::optional<BlockQuery>> queries(moments.size());
  for (std::size_t i = 0; i < queries.size(); ++i) {
    if (rigid_lags[i] && may_bend(estimation, moments[i].z)) queries[i] = {*rigid_lags[i], {}};
  }
  const auto is_asked = [](const std::optional<BlockQuery>& query) { return query.has_value(); };
  for (int pass = 0; pass < kPasses && std::ranges::any_of(queries, is_asked); ++pass) {
    const std::vector<std::vector<BlockPeak>> peaks = batch.match_blocks(estimation, queries);
    estimation.runtime().workers().parallel_for(std::ssize(queries), [&](Index i) {
      std::optional<BlockQuery>& query = queries[i];
      if (!query) return;
      query->warp_nodes =
          improved(estimation, moments[i].z, pass == 0, shifts_of(estimation, *query, peaks[i]));
      if (query->warp_nodes.empty()) query.reset();
    });
  }
  std::vector<std::vector<double>> warps;
  warps.reserve(queries.size());
  for (std::optional<BlockQuery>& query : queries)
    warps.push_back(std::move(query).value_or(BlockQuery{}).warp_nodes);
  return warps;
}

}  // namespace siffmount

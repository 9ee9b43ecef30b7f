#include "analysis/traces/traces.hpp"

#include "analysis/flim/arrivals.hpp"
#include "runtime/workers.hpp"
#include "stack/frames.hpp"
#include "stack/kept.hpp"

namespace siffmount {
namespace {

const ResultKind kRegionPhotonsResult{"region photon sums", 2};
const ResultKind kRegionHistogramsResult{"histograms", 1};

struct Weighed {
  double sum = 0, weight = 0;
};

/// Of the pixels that are covered. Null stands for all covered, or for weights of 1.
Weighed weigh(const float* values, const float* covered, const float* weights, Index count) {
  Weighed total;
  for (Index x = 0; x < count; ++x) {
    if (covered != nullptr && covered[x] < 1) continue;
    const double weight = weights != nullptr ? weights[x] : 1;
    total.sum += weight * values[x];
    total.weight += weight;
  }
  return total;
}

}  // namespace

Traces::Traces(StackPtr stack, StackPtr coverage, const std::vector<Region>& regions,
               Intensity intensity)
    : stack_(std::move(stack)),
      coverage_(std::move(coverage)),
      regions_(std::ssize(regions)),
      intensity_(intensity) {
  Index count = 0;
  for (const Region& region : regions) count += std::ssize(region.runs);
  members_ = stack_->runtime().memory().allocate<Member>(count);
  std::vector<float> weights;
  for (Index region = 0, i = 0; region < regions_; ++region) {
    const Region& own = regions[region];
    Index first = std::ssize(weights);
    for (const PixelRun& run : own.runs)
      members_[i++] = {
          run, region,
          own.weights.empty() ? -1 : std::exchange(first, first + run.right - run.left)};
    std::ranges::copy(own.weights, std::back_inserter(weights));
  }
  weights_ = stack_->runtime().memory().copy<float>(weights);
  std::ranges::sort(members_, {}, [](const Member& member) {
    return std::tuple(member.run.z, member.run.y, member.run.left, member.region);
  });
  key_ = stack_->key()
             .with("traces", coverage_->key(), regions_, intensity)
             .with_bytes(std::as_bytes(members_.span()))
             .with_bytes(std::as_bytes(weights_.span()));
}

Index Traces::block_size() const {
  return std::clamp<Index>(32 * kKiB / std::max<Index>(series(), 1), 1, 64);
}

std::span<const Traces::Member> Traces::members_in(Index z) const {
  const auto found = std::ranges::equal_range(
      members_, z, {}, [](const Member& member) { return Index{member.run.z}; });
  return {found.begin(), found.end()};
}

template <class T, class Fill>
Buffer<T> Traces::block_of(const ResultKey& key, Index block, Fill fill) const {
  Runtime& runtime = stack_->runtime();
  const Index first = block * block_size();
  const Index count = std::min(block_size(), stack_->shape().t - first);
  return kept<T>(*stack_, key, Length::exactly(count * series()), [&] {
    auto values = runtime.memory().zeros<T>(count * series());
    runtime.workers().parallel_for(
        count, [&](Index i) { fill(first + i, values.span().subspan(i * series(), series())); });
    return values;
  });
}

template <class Visit>
void Traces::for_each_band(Index z, Visit visit) const {
  for (std::span<const Member> left = members_in(z); !left.empty();) {
    const Index top = left.front().run.y;
    const Index rows =
        std::min(band_rows(stack_->shape(), sizeof(float)), left.back().run.y + 1 - top);
    const auto band =
        left.first(std::ranges::partition_point(
                       left, [&](const Member& member) { return member.run.y < top + rows; }) -
                   left.begin());
    visit(top, rows, band);
    left = left.subspan(band.size());
  }
}

void Traces::add_intensities(Index t, Index z, std::span<double> sums,
                             std::span<double> pixels) const {
  const Shape& shape = stack_->shape();
  const bool is_mean = intensity_ == Intensity::mean;
  for_each_band(z, [&](Index top, Index rows, std::span<const Member> band) {
    const auto values = allocate_volume<float, 3>(stack_->runtime(), {2, rows, shape.x});
    if (is_mean) coverage_->read({t, 0, z, top, 0}, values.range(0, 1, 1));
    for (Index c = 0; c < shape.c; ++c) {
      stack_->read({t, c, z, top, 0}, values.range(0, 0, 1));
      for (const auto& [run, region, first_weight] : band) {
        const Weighed found =
            weigh(&values(0, run.y - top, run.left),
                  is_mean ? &values(1, run.y - top, run.left) : nullptr,
                  first_weight < 0 ? nullptr : &weights_[first_weight], run.right - run.left);
        sums[region * shape.c + c] += found.sum;
        pixels[region * shape.c + c] += found.weight;
      }
    }
  });
}

void Traces::measure(Index t, std::span<double> sums) const {
  std::vector<double> pixels(sums.size());
  for (Index z = 0; z < stack_->shape().z; ++z) add_intensities(t, z, sums, pixels);
  for (std::size_t i = 0; i < sums.size(); ++i) {
    if (intensity_ == Intensity::mean || pixels[i] == 0) sums[i] /= pixels[i];
  }
}

Buffer<double> Traces::intensities(Index block) const {
  Cache& cache = stack_->runtime().cache();
  return block_of<double>(kIntensitiesResult.key(key_, block), block,
                          [&](Index t, std::span<double> sums) {
                            const Key key = key_.with("in passing", t);
                            const auto known = cache.find<Buffer<double>>(key);
                            if (!known) return measure(t, sums);
                            std::ranges::copy(*known, sums.begin());
                            cache.erase(key);
                          });
}

void Traces::measure_in_passing(Index t) const {
  // By then, the threads that were ahead have done all of a block.
  constexpr Index kBlocksBehind = 2;
  const Index block = t / block_size();
  const Index count = std::min(block_size(), stack_->shape().t - block * block_size());
  if (find_kept<double>(*stack_, kIntensitiesResult.key(key_, block),
                        Length::exactly(count * series()), Keep::long_term))
    return;
  stack_->runtime().cache().get(key_.with("in passing", t), Keep::long_term, 8 * series(), [&] {
    auto sums = stack_->runtime().memory().zeros<double>(series());
    measure(t, sums.span());
    return sums;
  });
  if (t % block_size() == 0 && block >= kBlocksBehind) intensities(block - kBlocksBehind);
}

Buffer<std::uint8_t> Traces::bad_times(const Stack& bad, Index block) const {
  const Shape& shape = stack_->shape();
  return block_of<std::uint8_t>(
      kBadTimesResult.key(key_, bad.key(), block), block,
      [&](Index t, std::span<std::uint8_t> flags) {
        for (Index z = 0; z < shape.z; ++z) {
          for_each_band(z, [&](Index top, Index rows, std::span<const Member> band) {
            const auto mask = allocate_volume<float, 3>(stack_->runtime(), {1, rows, shape.x});
            bad.read({t, 0, z, top, 0}, mask);
            for (const auto& [run, region, first_weight] : band) {
              if (mask(0, run.y - top, run.left) != 0 || mask(0, run.y - top, run.right - 1) != 0)
                std::fill_n(&flags[region * shape.c], shape.c, 1);
            }
          });
        }
      });
}

/// Calls `visit(series, bin)` for each photon of a timepoint, once for each region that it is in.
template <class Visit>
void Traces::for_each_photon(Index t, Visit visit) const {
  const Shape& shape = stack_->shape();
  for (Index z = 0; z < shape.z; ++z) {
    const std::span<const Member> members = members_in(z);
    if (members.empty()) continue;
    std::vector<Index> row_starts(shape.y + 1);
    for (const Member& member : members) ++row_starts[member.run.y + 1];
    std::partial_sum(row_starts.begin(), row_starts.end(), row_starts.begin());
    for (Index c = 0; c < shape.c; ++c) {
      stack_->read_photons({t, c, z}, [&](std::span<Photon> photons) {
        for (const Photon photon : photons) {
          for (Index i = row_starts[photon.y];
               i < row_starts[photon.y + 1] && members[i].run.left <= photon.x; ++i) {
            if (photon.x < members[i].run.right) visit(members[i].region * shape.c + c, photon.bin);
          }
        }
      });
    }
  }
}

Buffer<PhotonSums> Traces::photon_sums(Index block, const IrfSource& irf) const {
  std::vector<PhotonAdder> adders;
  Key scales;
  for (Index c = 0; c < stack_->shape().c; ++c) {
    const Irf own = irf.of_channel(c);
    adders.emplace_back(arrival_axis_of(*stack_), own);
    scales = scales.with(own.delays_key());
  }
  return block_of<PhotonSums>(kRegionPhotonsResult.key(key_, scales, block), block,
                              [&](Index t, std::span<PhotonSums> sums) {
                                for_each_photon(t, [&](Index series, std::uint32_t bin) {
                                  adders[series % adders.size()].add(sums[series], bin);
                                });
                              });
}

Buffer<std::uint64_t> Traces::histograms() const {
  Runtime& runtime = stack_->runtime();
  const ArrivalAxis axis = arrival_axis_of(*stack_);
  const Index width = series();
  return kept<std::uint64_t>(
      *stack_, kRegionHistogramsResult.key(key_), Length::exactly(axis.bins() * width), [&] {
        auto counts = runtime.memory().zeros<std::uint64_t>(axis.bins() * width);
        runtime.workers().parallel_for(stack_->shape().t, [&](Index t) {
          for_each_photon(t, [&](Index series, std::uint32_t bin) {
            std::atomic_ref(counts[axis.bin_of(bin) * width + series])
                .fetch_add(1, std::memory_order_relaxed);
          });
        });
        return counts;
      });
}

}  // namespace siffmount

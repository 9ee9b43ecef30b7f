#include "analysis/flim/arrivals.hpp"

#include "runtime/workers.hpp"
#include "stack/frames.hpp"
#include "stack/kept.hpp"

namespace siffmount {
namespace {

constexpr std::uint64_t kEnoughPhotons = 4'000'000;
constexpr Index kMostSampledFrames = 2048;
constexpr Index kSampleStep = 16;

/// Adds the photons of frames `frame_of(0)` ... `frame_of(count - 1)`, numbered over time and
/// depth.
void add_arrivals(const Stack& stack, Index channel, Index count,
                  const std::function<Index(Index)>& frame_of, const Buffer<std::uint64_t>& total) {
  const ArrivalAxis axis = arrival_axis_of(stack);
  std::mutex mutex;
  stack.runtime().workers().parallel_for(count, [&](Index i) {
    std::vector<std::uint64_t> own(axis.bins());
    const Index frame = frame_of(i);
    stack.read_photons({frame / stack.shape().z, channel, frame % stack.shape().z},
                       [&](std::span<Photon> photons) {
                         for (const Photon photon : photons) ++own[axis.bin_of(photon.bin)];
                       });
    const std::lock_guard lock(mutex);
    std::ranges::transform(total, own, total.begin(), std::plus{});
  });
}

/// The part of a decay that one pass over the photons counts: some bins of some rows.
struct DecayPiece {
  Index c, z, first_bin, bins, top, rows;
};

Buffer<std::uint32_t> count_decay(const Stack& source, const DecayPiece& piece) {
  const ArrivalAxis axis = arrival_axis_of(source);
  const Index width = source.shape().x;
  auto counts = source.runtime().memory().zeros<std::uint32_t>(piece.bins * piece.rows * width);
  source.runtime().workers().parallel_for(source.shape().t, [&](Index t) {
    source.read_photons({t, piece.c, piece.z}, [&](std::span<Photon> photons) {
      for (const Photon photon : photons) {
        const Index bin = axis.bin_of(photon.bin) - piece.first_bin;
        const Index y = photon.y - piece.top;
        if (bin < 0 || bin >= piece.bins || y < 0 || y >= piece.rows) continue;
        std::atomic_ref(counts[(bin * piece.rows + y) * width + photon.x])
            .fetch_add(1, std::memory_order_relaxed);
      }
    });
  });
  return counts;
}

const ResultKind kDecayResult{"decay", 1};
const ResultKind kArrivalsResult{"arrivals", 1};
const ResultKind kSampledArrivalsResult{"sampled arrivals", 1};
const ResultKind kFitResult{"fit", 2, {&kSampledArrivalsResult}};

/// One bin of a band of rows. Counting takes a pass over all photons, so it does as many bins as
/// memory allows; each goes to the store alone, and so is found under any memory limit.
Buffer<std::uint32_t> decay_band(const Stack& source, const Position& band, Index rows) {
  Runtime& runtime = source.runtime();
  const Index size = rows * source.shape().x;
  const auto key_of = [&](Index bin) {
    return kDecayResult.key(source.key(), band.c, band.z, band.y, bin);
  };
  const Index group =
      std::max<Index>(runtime.memory().budget() / 4 / source.shape().c / (4 * size), 1);
  const Index first = band.t / group * group;
  const DecayPiece piece{
      band.c, band.z, first, std::min(group, arrival_axis_of(source).bins() - first), band.y, rows};
  const Key piece_key = source.key().with("decay piece", piece);
  auto counts = runtime.cache().find<Buffer<std::uint32_t>>(piece_key);
  if (!counts) {
    if (const auto stored =
            load_result(source, key_of(band.t), Length::exactly(size), sizeof(std::uint32_t)))
      return stored->as<std::uint32_t>();
    counts = runtime.cache().get(piece_key, Keep::long_term, 4 * piece.bins * size, [&] {
      Buffer<std::uint32_t> made = count_decay(source, piece);
      for (Index bin = 0; bin < piece.bins; ++bin)
        save_result(source, key_of(first + bin),
                    std::as_bytes(made.span().subspan(bin * size, size)));
      return made;
    });
  }
  return runtime.memory().copy<std::uint32_t>(
      counts->span().subspan((band.t - first) * size, size));
}

}  // namespace

const ArrivalAxis& arrival_axis_of(const Stack& stack) {
  const std::optional<ArrivalAxis>& axis = stack.metadata().arrival;
  if (!axis) fail("{}: it has no arrival times", stack.metadata().name);
  return *axis;
}

Buffer<std::uint64_t> arrival_histogram(const Stack& stack, Index channel) {
  const Index bins = arrival_axis_of(stack).bins();
  return kept<std::uint64_t>(
      stack, kArrivalsResult.key(stack.key(), channel), Length::exactly(bins), [&] {
        auto total = stack.runtime().memory().zeros<std::uint64_t>(bins);
        add_arrivals(stack, channel, stack.shape().t * stack.shape().z, std::identity{}, total);
        return total;
      });
}

Buffer<std::uint64_t> sampled_arrival_histogram(const Stack& stack, Index channel) {
  const Index bins = arrival_axis_of(stack).bins();
  return kept<std::uint64_t>(
      stack, kSampledArrivalsResult.key(stack.key(), channel), Length::exactly(bins), [&] {
        auto total = stack.runtime().memory().zeros<std::uint64_t>(bins);
        const Index frames = stack.shape().t * stack.shape().z;
        // Steps of the golden section spread evenly wherever they stop, and visit each frame once.
        Index stride = std::max<Index>(round_to_index(to_double(frames) * 0.618), 1);
        while (std::gcd(stride, frames) != 1) ++stride;
        const Index most = std::min(frames, kMostSampledFrames);
        for (Index done = 0;
             done < most && std::reduce(total.begin(), total.end()) < kEnoughPhotons;
             done += kSampleStep) {
          add_arrivals(
              stack, channel, std::min(kSampleStep, most - done),
              [&](Index i) { return (done + i) * stride % frames; }, total);
        }
        return total;
      });
}

DecayFit fit_arrivals(const Stack& stack, Index channel, const DecayForm& form) {
  const ArrivalAxis axis = arrival_axis_of(stack);
  return kept_value(
      stack,
      kFitResult.key(stack.key().with_bytes(std::as_bytes(std::span(form.measured))), channel,
                     form.components, form.may_have_tail, axis.bin_ns),
      [&] { return fit_decay(axis, sampled_arrival_histogram(stack, channel).span(), form); });
}

StackPtr decay_stack(const StackPtr& source) {
  const ArrivalAxis axis = arrival_axis_of(*source);
  Stack::Info info = derived_info(*source, PixelType::uint32, source->key().with("decay"));
  info.shape.t = axis.bins();
  info.metadata.fs = 1e9 / axis.bin_ns;
  return generated(std::move(info), [source](const Position& origin, const Image& out) {
    const Shape& shape = source->shape();
    fill_from_bands(
        shape, PixelType::uint32, band_rows(shape, 4), origin, out, [&](Index top, Index rows) {
          return decay_band(*source, {origin.t, origin.c, origin.z, top, 0}, rows).as<std::byte>();
        });
  });
}

}  // namespace siffmount

#include "analysis/flim/lifetime.hpp"

#include <numbers>

#include "analysis/flim/arrivals.hpp"
#include "runtime/work_context.hpp"
#include "runtime/workers.hpp"
#include "siffmount/lines.hpp"
#include "stack/frames.hpp"
#include "stack/kept.hpp"

namespace siffmount {
namespace {

constexpr Index kTimepointsAtOnce = 64;

/// A pixel's photon count and its sum of delays share one word, so that adding a photon is one
/// step.
class LifetimeSums {
 public:
  LifetimeSums(Memory& memory, const Irf& irf, const Position& origin, const Image::Extent& size)
      : memory_(memory),
        irf_(irf),
        origin_(origin),
        size_(size),
        packed_(memory.zeros<std::uint64_t>(size[0] * size[1])) {}

  void add(std::span<const Photon> photons) {
    if (unspilled_ + std::ssize(photons) >= kMostPacked) spill();
    unspilled_ += std::ssize(photons);
    std::uint64_t* const packed = packed_.data();
    const std::uint32_t* codes = irf_.delays ? irf_.delays->data() : nullptr;
    const std::size_t coded = irf_.delays ? irf_.delays->size() : 0;
    const auto top = static_cast<std::uint32_t>(origin_.y);
    const auto left = static_cast<std::uint32_t>(origin_.x);
    const auto rows = static_cast<std::uint32_t>(size_[0]);
    const auto columns = static_cast<std::uint32_t>(size_[1]);
    for (const Photon photon : photons) {
      if (photon.y - top >= rows || photon.x - left >= columns) continue;
      const std::size_t pixel = std::size_t{photon.y - top} * columns + (photon.x - left);
      const std::uint32_t delay =
          photon.bin < coded ? codes[photon.bin] : irf_.delay_of(photon.bin);
      if (delay < kLargestPackedBin) [[likely]] {
        packed[pixel] += kOnePhoton + delay;
      } else {
        PhotonSums& sums = wide()[static_cast<Index>(pixel)];
        sums = {sums.count + 1, sums.delays + delay};
      }
    }
  }

  void write(const Volume<float, 2>& out) {
    if (wide_.size() > 0) spill();
    const double step = irf_.delay_step;
    const double zero = irf_.delay_zero;
    for (Index y = 0; y < size_[0]; ++y) {
      const std::uint64_t* packed = &packed_[y * size_[1]];
      const Line<float> row{&out(y, 0), size_[1], out.stride(1)};
      if (wide_.size() > 0) {
        for (Index x = 0; x < row.length; ++x)
          row[x] = static_cast<float>(wide_[y * size_[1] + x].lifetime(irf_));
      } else if (row.is_packed()) {
        for (Index x = 0; x < row.length; ++x)
          row.first[x] = static_cast<float>(
              exact(packed[x] % kOnePhoton) / exact(packed[x] / kOnePhoton) * step - zero);
      } else {
        for (Index x = 0; x < row.length; ++x)
          row[x] = static_cast<float>(
              exact(packed[x] % kOnePhoton) / exact(packed[x] / kOnePhoton) * step - zero);
      }
    }
  }

 private:
  static constexpr Index kMostPacked = Index{1} << 23;
  static constexpr std::uint32_t kLargestPackedBin = 1U << 17;
  static constexpr std::uint64_t kOnePhoton = std::uint64_t{1} << 40;

  /// A value below 2^52 as a double, in a form that every vector unit has instructions for.
  static double exact(std::uint64_t value) {
    return std::bit_cast<double>(value | std::bit_cast<std::uint64_t>(0x1p52)) - 0x1p52;
  }

  const Buffer<PhotonSums>& wide() {
    if (wide_.size() == 0) wide_ = memory_.zeros<PhotonSums>(packed_.size());
    return wide_;
  }

  void spill() {
    for (Index i = 0; i < packed_.size(); ++i) {
      wide()[i].count += exact(packed_[i] / kOnePhoton);
      wide()[i].delays += exact(std::exchange(packed_[i], 0) % kOnePhoton);
    }
    unspilled_ = 0;
  }

  Memory& memory_;
  const Irf& irf_;
  Position origin_;
  Image::Extent size_;
  Buffer<std::uint64_t> packed_;
  Buffer<PhotonSums> wide_;
  Index unspilled_ = 0;
};

const ResultKind kPixelPhotonsResult{"photon sums", 2};

/// The sums of each pixel in some whole rows, over all time.
Buffer<PhotonSums> pooled_sums(const Stack& source, const Irf& irf, const Position& band,
                               Index rows) {
  Runtime& runtime = source.runtime();
  const Shape& shape = source.shape();
  const Index size = rows * shape.x;
  return kept<PhotonSums>(
      source, kPixelPhotonsResult.key(source.key(), irf.delays_key(), band.c, band.z, band.y, rows),
      Length::exactly(size), [&] {
        const PhotonAdder adder(arrival_axis_of(source), irf);
        auto total = runtime.memory().zeros<PhotonSums>(size);
        runtime.workers().pipeline(
            ceil_div(shape.t, kTimepointsAtOnce), [&](Index group) -> Workers::Step {
              const auto sums = runtime.memory().zeros<PhotonSums>(size);
              for (Index t = group * kTimepointsAtOnce;
                   t < std::min(shape.t, (group + 1) * kTimepointsAtOnce); ++t) {
                stop_if_abandoned();
                source.read_photons({t, band.c, band.z}, [&](std::span<Photon> photons) {
                  for (const Photon photon : photons) {
                    if (photon.y >= band.y && photon.y < band.y + rows)
                      adder.add(sums[(photon.y - band.y) * shape.x + photon.x], photon.bin);
                  }
                });
              }
              return [&total, sums] {
                std::ranges::transform(
                    total, sums, total.begin(), [](const PhotonSums& a, const PhotonSums& b) {
                      return PhotonSums{a.count + b.count, a.delays + b.delays,
                                        a.cosines + b.cosines, a.sines + b.sines};
                    });
              };
            });
        return total;
      });
}

}  // namespace

std::complex<double> PhotonSums::phasor(const Irf& irf) const {
  if (count == 0 || std::isnan(irf.center)) return {kUnknown, kUnknown};
  return std::complex(cosines, sines) / (count * irf.phasor);
}

PhotonAdder::PhotonAdder(const ArrivalAxis& axis, Irf irf)
    : irf_(std::move(irf)), turns_(axis.period_bins) {
  for (Index bin = 0; bin < axis.period_bins; ++bin)
    turns_[bin] =
        std::polar(1.0, 2 * std::numbers::pi * to_double(bin) / to_double(axis.period_bins));
}

const ResultKind kPatchSumsResult{"patch photon sums", 1};

Buffer<PhotonSums> patch_sums(const Stack& source, const Irf& irf, Index c, Index z, Index side) {
  const Shape& shape = source.shape();
  const Index columns = ceil_div(shape.x, side);
  const Index count = ceil_div(shape.y, side) * columns;
  return kept<PhotonSums>(source, kPatchSumsResult.key(source.key(), irf.delays_key(), c, z, side),
                          Length::exactly(count), [&] {
                            const PhotonAdder adder(arrival_axis_of(source), irf);
                            auto patches = source.runtime().memory().zeros<PhotonSums>(count);
                            for (Index t = 0; t < shape.t; ++t) {
                              source.read_photons({t, c, z}, [&](std::span<Photon> photons) {
                                for (const Photon photon : photons)
                                  adder.add(patches[photon.y / side * columns + photon.x / side],
                                            photon.bin);
                              });
                            }
                            return patches;
                          });
}

StackPtr lifetime_stack(const StackPtr& source, const IrfSource& irf) {
  const ArrivalAxis axis = arrival_axis_of(*source);
  return generated(derived_info(*source, PixelType::float32,
                                source->key().with("lifetime", irf.key, axis.bin_ns)),
                   [=](const Position& origin, const Image& out) {
                     const Irf pulse = irf.of_channel(origin.c);
                     LifetimeSums sums(source->runtime().memory(), pulse, origin, out.shape());
                     source->read_photons({origin.t, origin.c, origin.z},
                                          [&](std::span<Photon> photons) { sums.add(photons); });
                     sums.write(out.as<float>());
                   });
}

StackPtr pooled_map(const StackPtr& source, const IrfSource& irf, PooledMap map) {
  const ArrivalAxis axis = arrival_axis_of(*source);
  return generated(
      timeless_info(*source, PixelType::float32,
                    source->key().with("pooled map", irf.key, axis.bin_ns, map)),
      [=](const Position& origin, const Image& out) {
        const Irf pulse = irf.of_channel(origin.c);
        const Index height = band_rows(source->shape(), sizeof(PhotonSums), 4 * kMiB);
        fill_from_bands(
            source->shape(), PixelType::float32, height, origin, out, [&](Index top, Index rows) {
              const Buffer<PhotonSums> sums =
                  pooled_sums(*source, pulse, {0, origin.c, origin.z, top, 0}, rows);
              const auto values = source->runtime().memory().allocate<float>(sums.size());
              std::ranges::transform(sums, values.begin(), [&](const PhotonSums& pixel) {
                if (map == PooledMap::lifetime) return static_cast<float>(pixel.lifetime(pulse));
                return static_cast<float>(map == PooledMap::phasor_g ? pixel.phasor(pulse).real()
                                                                     : pixel.phasor(pulse).imag());
              });
              return values.as<std::byte>();
            });
      });
}

}  // namespace siffmount

#include "analysis/registration/reference/reference_rounds.hpp"

#include "analysis/registration/engine/pointwise.hpp"
#include "analysis/registration/matching/frequencies.hpp"
#include "analysis/registration/reference/reference.hpp"
#include "runtime/cache.hpp"
#include "runtime/workers.hpp"
#include "stack/frames.hpp"
#include "volume/vector_kernels.hpp"

namespace siffmount {
namespace {

constexpr int kMostRounds = 8;
/// Rounds end when the frames move by less than the error of a bright movie's shifts.
constexpr double kSettledPixels = 0.03;
/// However still the sure frames are, a doubtful one may lie this many pixels from them.
constexpr double kLeastSpread = 0.3;
/// Frames are summed in this many fixed groups, so that rounding does not depend on the threads.
constexpr Index kSumGroups = 16;

double median_of(std::vector<double> values) {
  const auto middle = values.begin() + (std::ssize(values) - 1) / 2;
  std::ranges::nth_element(values, middle);
  return *middle;
}

/// Each round aligns every sample frame with the mean of the others, as the last round left them.
class Rounds {
 public:
  Rounds(const Estimation& estimation, Index z)
      : estimation_(estimation),
        tiles_(estimation.tiles),
        runtime_(estimation.runtime()),
        z_(z),
        members_(estimation.sample.size()),
        lags_(members_),
        ring_of_(runtime_.memory().allocate<std::uint8_t>(tiles_.spectrum_size())),
        ring_sizes_(ring_count(tiles_)) {
    for_each_frequency(tiles_, [&](Index i, double y, double x) {
      ring_of_[i] = static_cast<std::uint8_t>(ring_of(tiles_, y, x));
      ++ring_sizes_[ring_of_[i]];
    });
  }
  ~Rounds() {
    for (Index member = 0; member < members_; ++member)
      runtime_.cache().erase(spectrum_key(member));
  }
  Rounds(const Rounds&) = delete;
  Rounds& operator=(const Rounds&) = delete;

  Buffer<float> build() {
    Buffer<float> saved = average();
    if (members_ > 1 && align_with_one_frame(Reference(estimation_, saved))) saved = average();
    spread_ = {tiles_.y.limit / 3, tiles_.x.limit / 3};
    for (int round = 0; round < kMostRounds && members_ > 1; ++round) {
      const double change = realign(Reference(estimation_, saved));
      saved = average();
      if (change < kSettledPixels) break;
    }
    return saved;
  }

 private:
  Key spectrum_key(Index member) const {
    return estimation_.key.with("sample spectrum", z_, member);
  }

  /// In the cache, so that with little memory it is computed again and not held.
  std::shared_ptr<const Buffer<Complex>> spectrum(Index member) const {
    return runtime_.cache().get(
        spectrum_key(member), Keep::long_term, 8 * tiles_.spectrum_size(), [&] {
          const auto tile = runtime_.memory().allocate<float>(tiles_.size());
          tiles_.make_tile(tiles_.binned(*estimation_.stack, {estimation_.sample[member], 0, z_}),
                           tile.data());
          auto result = runtime_.memory().allocate<Complex>(tiles_.spectrum_size());
          tiles_.fft(runtime_).forward(tile.data(), result.data());
          return result;
        });
  }

  void add_power(const Complex* spectrum, double scale, std::vector<double>& rings) const {
    for (Index i = 0; i < ring_of_.size(); ++i)
      rings[ring_of_[i]] += scale * std::norm(std::complex<double>(spectrum[i]));
  }

  Buffer<float> average() {
    Buffer<float> saved = runtime_.memory().zeros<float>(Reference::saved_size(estimation_));
    const Index floats = 2 * tiles_.spectrum_size();
    const bool needs_power = frame_power_.empty();  // moving a frame does not change its power
    frame_power_.resize(ring_sizes_.size());
    runtime_.workers().pipeline(std::min(kSumGroups, members_), [&](Index group) -> Workers::Step {
      const auto sum = runtime_.memory().zeros<float>(floats);
      const auto moved = runtime_.memory().allocate<Complex>(tiles_.spectrum_size());
      std::vector<double> power(ring_sizes_.size());
      for (Index member = group; member < members_; member += kSumGroups) {
        undo_lag(tiles_, spectrum(member)->data(), lags_[member], moved.data());
        simd::add_scaled(moved.as<float>().data(), 1, floats, sum.data());
        if (needs_power) add_power(moved.data(), 1 / to_double(members_), power);
      }
      return [&, sum, power] {
        simd::add_scaled(sum.data(), 1, floats, saved.data());
        std::ranges::transform(frame_power_, power, frame_power_.begin(), std::plus{});
      };
    });
    saved[saved.size() - 1] =
        weigh_rings(saved.as<Complex>().data(), saved.span().subspan(floats, ring_sizes_.size()));
    for (Index member = 0, at = floats + std::ssize(ring_sizes_); member < members_; ++member) {
      saved[at++] = static_cast<float>(lags_[member].y);
      saved[at++] = static_cast<float>(lags_[member].x);
    }
    return saved;
  }

  /// Sets each ring's weight, and returns the peak that a typical frame then has.
  float weigh_rings(const Complex* sum, std::span<float> weights) const {
    const double count = to_double(members_);
    std::vector<double> mean_power(weights.size());
    add_power(sum, 1 / (count * count), mean_power);
    double strongest = 0;
    for (std::size_t ring = 0; ring < weights.size(); ++ring)
      strongest = std::max(strongest, frame_power_[ring] / std::max(ring_sizes_[ring], 1.0));
    std::vector<double> signal(weights.size());
    for (std::size_t ring = 0; ring < weights.size() && strongest > 0; ++ring) {
      const double size = std::max(ring_sizes_[ring], 1.0);
      const double mean = mean_power[ring] / size;
      // Frames without noise would otherwise give all weight to rounding errors.
      const double noise =
          std::max((frame_power_[ring] / size - mean) * count / std::max(count - 1, 1.0),
                   1e-3 * mean + 1e-4 * strongest);
      signal[ring] = std::max(mean - noise / count * (1 + 1 / std::sqrt(size)), 0.0);
      weights[ring] = static_cast<float>(signal[ring] / (signal[ring] + noise / count) / noise);
      if (estimation_.is_phase()) std::tie(weights[ring], signal[ring]) = std::pair(1.0F, 1.0);
    }
    double peak = 0;
    for_each_frequency(tiles_, [&](Index i, double y, double x) {
      peak += (x == 0 ? 1 : 2) * roll_off(y, x) * weights[ring_of_[i]] * signal[ring_of_[i]];
    });
    return static_cast<float>(peak);
  }

  /// Overwrites `filter`.
  Plane correlate(const Buffer<Complex>& own, const Buffer<Complex>& filter) const {
    simd::multiply_complex(own.as<float>().data(), filter.as<float>().data(), own.size(),
                           filter.as<float>().data());
    Plane window = estimation_.new_window();
    tiles_.fft(runtime_).inverse_window(filter.data(), window.shape(0) / 2, window.shape(1) / 2,
                                        window.data());
    return window;
  }

  /// Frames that jump between a few places make a mean with several images, among which the rounds
  /// cannot choose. So frames that plainly match the middle one start out aligned with it.
  /// Returns whether any did.
  bool align_with_one_frame(const Reference& unaligned) {
    constexpr double kPlainMatch = 0.35;
    const auto seed = spectrum(members_ / 2);
    const auto filter = runtime_.memory().allocate<Complex>(seed->size());
    const auto energy = [&](const Buffer<Complex>& values) {
      double sum = 0;
      for (Index i = 0; i < values.size(); ++i)
        sum += 2 * unaligned.weights()[i] *
               (values[i].real() * values[i].real() + values[i].imag() * values[i].imag());
      return sum;
    };
    for (Index i = 0; i < filter.size(); ++i)
      filter[i] = std::conj((*seed)[i]) * unaligned.weights()[i];
    const double seed_energy = energy(*seed);
    runtime_.workers().parallel_for(members_, [&](Index member) {
      const auto own = spectrum(member);
      const Peak peak = Peak::of(correlate(*own, runtime_.memory().copy<Complex>(filter.span())));
      if (peak.height > kPlainMatch * std::sqrt(seed_energy * energy(*own)))
        lags_[member] = peak.lag;
    });
    return std::ranges::any_of(lags_, [](const Offset& lag) { return lag.y != 0 || lag.x != 0; });
  }

  Offset measure(const Reference& reference, Index member) const {
    const auto own = spectrum(member);
    const auto product = runtime_.memory().allocate<Complex>(own->size());
    reference.filter_without(member, own->data(), product.data());
    if (estimation_.is_phase()) {
      for (Index i = 0; i < own->size(); ++i)
        product[i] *= whitening((*own)[i].real(), (*own)[i].imag());
    }
    const Plane window = correlate(*own, product);
    const Peak peak = Peak::of(window);
    if (!estimation_.is_in_doubt(peak)) return estimation_.true_lag(peak);
    add_pull_to_center({std::max(spread_.y, kLeastSpread) / to_double(tiles_.y.bin),
                        std::max(spread_.x, kLeastSpread) / to_double(tiles_.x.bin)},
                       window);
    return Peak::of(window).lag;
  }

  /// Returns by how many pixels the frames moved, as a root mean square.
  double realign(const Reference& reference) {
    std::vector<Offset> found(members_);
    runtime_.workers().parallel_for(
        members_, [&](Index member) { found[member] = measure(reference, member); });
    double squares = 0;
    for (const auto& [axis, shape] : {std::pair{&Offset::y, &tiles_.y}, {&Offset::x, &tiles_.x}}) {
      const double bin = to_double(shape->bin);
      std::vector<double> pixels;
      pixels.reserve(members_);
      // All frames move at once, so each goes only its share of the way; two would else swap
      // places.
      for (Index i = 0; i < members_; ++i)
        pixels.push_back(bin * std::lerp(found[i].*axis, lags_[i].*axis, 1 / to_double(members_)));
      const double center = center_of(pixels);
      for (Index i = 0; i < members_; ++i) {
        pixels[i] -= center;
        squares += std::pow(pixels[i] - bin * (lags_[i].*axis), 2);
        lags_[i].*axis = pixels[i] / bin;
        pixels[i] = std::abs(pixels[i]);
      }
      spread_.*axis = 1.5 * median_of(pixels);
    }
    return std::sqrt(squares / to_double(members_));
  }

  /// The reference sits at the median frame. For whole pixels, if the frames share a fraction of a
  /// pixel more than chance would have it (Rayleigh's test), it sits nearby, at that fraction.
  double center_of(const std::vector<double>& pixels) const {
    const double median = median_of(pixels);
    if (estimation_.subpixel) return median;
    std::complex<double> phases;
    for (const double position : pixels) phases += std::polar(1.0, kTurn * (position - median));
    const bool is_shared = std::norm(phases) > 3 * to_double(members_);
    return is_shared ? median + std::arg(phases) / kTurn : median;
  }

  const Estimation& estimation_;
  const TileShape& tiles_;
  Runtime& runtime_;
  Index z_;
  Index members_;
  std::vector<Offset> lags_;
  Offset spread_;  ///< of the lags, in pixels
  Buffer<std::uint8_t> ring_of_;
  std::vector<double> ring_sizes_;
  std::vector<double> frame_power_;
};

}  // namespace

Buffer<float> build_reference(const Estimation& estimation, Index z) {
  return Rounds(estimation, z).build();
}

}  // namespace siffmount

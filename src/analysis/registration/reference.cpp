#include "analysis/registration/reference.hpp"

#include <numbers>

#include "analysis/registration/engines.hpp"
#include "analysis/registration/pointwise.hpp"
#include "runtime/store.hpp"
#include "runtime/workers.hpp"
#include "stack/frames.hpp"
#include "volume/vector_kernels.hpp"

namespace siffmount {
namespace {

/// Raise it with any change that alters a shift, so that stored shifts are not mixed with new ones.
constexpr int kEstimatorVersion = 1;
constexpr Index kSampleFrames = 256;
constexpr int kMostRounds = 8;
constexpr double kSettledPixels = 0.03;
/// Frames are summed in this many fixed groups, so that rounding does not depend on the threads.
constexpr Index kSumGroups = 16;
constexpr double kTurn = 2 * std::numbers::pi;

Index ring_count(const TileShape& tiles) {
  return std::clamp<Index>(std::min(tiles.y.padded, tiles.x.padded) / 3, 4, 48);
}

/// Rings are round in pixels, and end where the finer axis does.
Index ring_of(const TileShape& tiles, double along_y, double along_x) {
  const double finest = to_double(std::min(tiles.y.bin, tiles.x.bin));
  const double y = along_y * finest / to_double(tiles.y.bin);
  const double x = along_x * finest / to_double(tiles.x.bin);
  return std::min(static_cast<Index>(2 * std::sqrt(y * y + x * x) * to_double(ring_count(tiles))),
                  ring_count(tiles) - 1);
}

/// Fades out towards the highest frequency, where a shift cannot be told from an alias.
double roll_off(double along_y, double along_x) {
  constexpr double kStart = 0.35;
  const double part = std::clamp(
      (0.5 - std::sqrt(along_y * along_y + along_x * along_x)) / (0.5 - kStart), 0.0, 1.0);
  return along_y == 0 && along_x == 0 ? 0 : part * part * (3 - 2 * part);
}

template <class Visit>
void for_each_frequency(const TileShape& tiles, Visit visit) {
  for (Index row = 0, i = 0; row < tiles.y.padded; ++row) {
    for (Index column = 0; column < tiles.half_columns(); ++column)
      visit(i++, frequency_of(row, tiles.y.padded), frequency_of(column, tiles.x.padded));
  }
}

/// The spectrum of a frame moved back by `lag`.
void undo_lag(const TileShape& tiles, const Complex* spectrum, const Offset& lag, Complex* out) {
  const Index half = tiles.half_columns();
  std::vector<Complex> across(half);
  std::vector<Complex> down(half);
  for (Index x = 0; x < half; ++x)
    across[x] =
        std::polar(1.0F, static_cast<float>(kTurn * frequency_of(x, tiles.x.padded) * lag.x));
  const auto floats = [](const Complex* values) { return reinterpret_cast<const float*>(values); };
  for (Index y = 0; y < tiles.y.padded; ++y) {
    std::ranges::fill(
        down,
        std::polar(1.0F, static_cast<float>(kTurn * frequency_of(y, tiles.y.padded) * lag.y)));
    auto* row = reinterpret_cast<float*>(out + y * half);
    simd::multiply_complex(floats(spectrum + y * half), floats(across.data()), half, row);
    simd::multiply_complex(row, floats(down.data()), half, row);
  }
}

double median_of(std::vector<double> values) {
  const auto middle = values.begin() + (std::ssize(values) - 1) / 2;
  std::ranges::nth_element(values, middle);
  return *middle;
}

Index saved_size(const Estimation& estimation) {
  return 2 * estimation.tiles.spectrum_size() + ring_count(estimation.tiles) +
         2 * estimation.sample.size() + 1;
}

}  // namespace

Estimation::Estimation(StackPtr frames, const RegistrationSettings& chosen, bool whole_pixels)
    : stack(std::move(frames)),
      settings(chosen),
      subpixel(!whole_pixels),
      tiles(stack->shape(), settings),
      sample(IndexList::sample(kSampleFrames, stack->shape().t)),
      key(stack->key().with("motion", kEstimatorVersion, settings.method, subpixel, tiles.y.limit,
                            tiles.x.limit)) {}

bool Estimation::is_in_doubt(const Peak& peak) const {
  return !is_phase() && !peak.is_flat &&
         peak.variance.y * to_double(tiles.y.bin * tiles.y.bin) +
                 peak.variance.x * to_double(tiles.x.bin * tiles.x.bin) >
             1;
}

Offset Estimation::true_lag(const Peak& peak) const {
  const auto along = [](const std::vector<float>& taper, double lag, double breadth) {
    const auto log_overlap = [&](Index offset) {
      offset = std::min(std::abs(offset), std::ssize(taper) - 1);
      return std::log(std::inner_product(taper.begin() + offset, taper.end(), taper.begin(), 1e-9));
    };
    const auto nearest = round_to_index(lag);
    const double slope =
        std::lerp(log_overlap(nearest) - log_overlap(nearest - 1),
                  log_overlap(nearest + 1) - log_overlap(nearest), lag - to_double(nearest) + 0.5);
    return lag - std::clamp(slope * breadth, -0.5, 0.5);
  };
  return {along(tiles.y.taper, peak.lag.y, peak.breadth.y),
          along(tiles.x.taper, peak.lag.x, peak.breadth.x)};
}

Plane Estimation::new_window() const {
  const Correlations sizes = tiles.correlations();
  return allocate_volume<float, 2>(runtime(), {2 * sizes.reach_y + 1, 2 * sizes.reach_x + 1});
}

/// Each round aligns every sample frame with the mean of the others, as the last round left them.
/// It runs on the CPU on every machine, so that all share one reference.
class Reference::Builder {
 public:
  Builder(const Estimation& estimation, Index z)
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
  ~Builder() {
    for (Index member = 0; member < members_; ++member)
      runtime_.cache().erase(spectrum_key(member));
  }
  Builder(const Builder&) = delete;
  Builder& operator=(const Builder&) = delete;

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
    Buffer<float> saved = runtime_.memory().zeros<float>(saved_size(estimation_));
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
        sum += 2 * unaligned.weights_[i] *
               (values[i].real() * values[i].real() + values[i].imag() * values[i].imag());
      return sum;
    };
    for (Index i = 0; i < filter.size(); ++i)
      filter[i] = std::conj((*seed)[i]) * unaligned.weights_[i];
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
    add_pull_to_center({std::max(spread_.y, 0.3) / to_double(tiles_.y.bin),
                        std::max(spread_.x, 0.3) / to_double(tiles_.x.bin)},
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

std::shared_ptr<const Reference> Reference::of(const Estimation& estimation, Index z) {
  Runtime& runtime = estimation.runtime();
  const Key key = estimation.key.with("reference", z);
  const Index bytes = 4 * saved_size(estimation);
  return runtime.cache().get(key.with("unpacked"), Keep::long_term, 3 * bytes, [&] {
    return Reference(estimation, remembered<float>(runtime, key, bytes,
                                                   [&] { return Builder(estimation, z).build(); }));
  });
}

Reference::Reference(const Estimation& estimation, Buffer<float> saved)
    : tiles_(estimation.tiles),
      is_phase_(estimation.is_phase()),
      members_(estimation.sample.size()),
      saved_(std::move(saved)),
      sum_(saved_.as<Complex>().span().first(tiles_.spectrum_size())),
      rings_(saved_.span().subspan(2 * sum_.size(), ring_count(tiles_))),
      lags_(rings_.end(), 2 * members_),
      expected_peak_(saved_[saved_.size() - 1]),
      weights_(estimation.runtime().memory().allocate<float>(std::ssize(sum_))),
      filter_(estimation.runtime().memory().allocate<Complex>(std::ssize(sum_))) {
  for_each_frequency(tiles_, [&](Index i, double y, double x) {
    weights_[i] = weight(y, x);
    filter_[i] =
        std::conj(sum_[i]) * weights_[i] *
        (is_phase_ ? whitening(sum_[i].real(), sum_[i].imag()) : 1 / static_cast<float>(members_));
  });
}

float Reference::weight(double along_y, double along_x) const {
  return rings_[ring_of(tiles_, along_y, along_x)] * static_cast<float>(roll_off(along_y, along_x));
}

void Reference::filter_without(Index member, const Complex* spectrum, Complex* out) const {
  undo_lag(tiles_, spectrum, lag_of(member), out);
  const float share = members_ > 1 ? 1 / static_cast<float>(members_ - 1) : 0;
  auto* values = reinterpret_cast<float*>(out);
  const float* sum = saved_.data();
  const float* weights = weights_.data();
  for (Index i = 0; i < weights_.size(); ++i) {
    values[2 * i] = (sum[2 * i] - values[2 * i]) * weights[i] * share;
    values[2 * i + 1] = (values[2 * i + 1] - sum[2 * i + 1]) * weights[i] * share;
  }
  for (Index i = 0; is_phase_ && i < weights_.size(); ++i)
    out[i] *= weights[i] * whitening(out[i].real(), out[i].imag());
}

}  // namespace siffmount

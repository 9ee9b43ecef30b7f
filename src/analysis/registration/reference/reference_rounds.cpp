#include "analysis/registration/reference/reference_rounds.hpp"

#include "analysis/registration/matching/frequencies.hpp"
#include "analysis/registration/matching/search.hpp"
#include "analysis/registration/reference/seeding.hpp"
#include "analysis/registration/reference/steadiness.hpp"
#include "analysis/statistics.hpp"
#include "volume/vector_kernels.hpp"

namespace siffmount {
namespace {

constexpr int kMostRounds = 8;
/// Rounds end when the frames move by less than the error of a bright movie's shifts.
constexpr double kSettledPixels = 0.03;
/// However still the sure frames are, a doubtful one may lie this many pixels from them.
constexpr double kLeastSpread = 0.3;
/// A frame that is both this much weaker than is typical, and an outlier, shows another depth.
constexpr double kOddLikeness = 0.85;
constexpr double kOutlier = 4;

/// The median of those that match at all, even if most of the frames are dark.
double typical_of(std::vector<double> strengths) {
  const double strong = quantile_of(strengths, 0.9);
  std::erase_if(strengths, [&](double strength) { return strength < strong / 2; });
  return median_of(std::move(strengths));
}

/// Each round aligns every sample frame with the mean of the others, as the last round left them.
class Rounds {
 public:
  Rounds(const Estimation& estimation, const PlaneTraits& traits, Index z, SampleSpectra& spectra)
      : estimation_(estimation),
        tiles_(estimation.tiles),
        runtime_(estimation.runtime()),
        traits_(traits),
        z_(z),
        saved_(estimation, runtime_.memory().zeros<float>(SavedReference::size_for(estimation))),
        spectra_(spectra),
        wanted_(estimation.wanted_members()),
        used_(wanted_),
        lags_(estimation.sample.size()),
        powers_(lags_.size()),
        ring_of_(runtime_.memory().allocate<std::uint8_t>(tiles_.spectrum_size())) {
    spectra.survey(saved_);
    for_each_frequency(tiles_, [&](Index i, double y, double x) {
      ring_of_[i] = static_cast<std::uint8_t>(ring_of(tiles_, y, x));
    });
    ring_sizes_ = by_ring([](Index) { return 1.0F; });
    runtime_.workers().parallel_for(std::ssize(wanted_), [&](Index i) {
      powers_[wanted_[i]] = power_of(spectra_.of(wanted_[i]).span());
    });
  }

  SavedReference build() {
    average();
    if (wanted_.size() > 1) {
      lags_ = starting_lags(estimation_, spectra_, reference());
      recenter(wanted_);
      average();
    }
    spread_ = {tiles_.y.limit / 3, tiles_.x.limit / 3};
    for (int round = 0; round < kMostRounds; ++round) {
      const std::vector<Index> used_before = used_;
      const double change = realign(reference());
      average();
      if (change < kSettledPixels && (round > 0 || used_ == used_before)) break;
    }
    // The weights have changed since the last round, and with them what is typical.
    const Reference last = reference();
    measure_all(last, IndexList::sample(kTypicalFrom, std::ssize(wanted_)));
    saved_.facts->likeness_of_ends = likeness_of_ends(estimation_, last, spectra_, matched_, lags_);
    saved_.facts->bending = share_that_bends(estimation_, last, z_, used_);
    return saved_;
  }

 private:
  static constexpr Index kTypicalFrom = 48;

  Reference reference() const { return {estimation_, traits_, saved_}; }

  /// Spectral lines count as little as they do in a match.
  template <class Value>
  std::vector<double> by_ring(Value value) const {
    std::vector<double> rings(saved_.rings.size());
    for (Index i = 0; i < ring_of_.size();) {
      const std::uint8_t ring = ring_of_[i];
      float sum = 0;
      for (; i < ring_of_.size() && ring_of_[i] == ring; ++i) sum += saved_.shares[i] * value(i);
      rings[ring] += sum;
    }
    return rings;
  }

  std::vector<double> power_of(std::span<const Complex> spectrum) const {
    return by_ring(
        [&](Index i) { return square(spectrum[i].real()) + square(spectrum[i].imag()); });
  }

  void average() {
    std::ranges::copy(spectra_.aligned_sum(used_, lags_), saved_.sum.begin());
    for (std::size_t member = 0; member < lags_.size(); ++member)
      saved_.members[member] = {static_cast<float>(lags_[member].y),
                                static_cast<float>(lags_[member].x), 0};
    for (const Index member : used_) saved_.members[member].is_used = 1;
    weigh_rings();
  }

  void weigh_rings() const {
    const double count = to_double(std::ssize(used_));
    std::vector<double> of_frames(saved_.rings.size());
    double strongest = 0;
    for (std::size_t ring = 0; ring < of_frames.size(); ++ring) {
      for (const Index member : used_)
        of_frames[ring] += powers_[member][ring] / count / std::max(ring_sizes_[ring], 1.0);
      strongest = std::max(strongest, of_frames[ring]);
    }
    const std::vector<double> of_sum = power_of(saved_.sum);
    for (std::size_t ring = 0; ring < of_frames.size() && strongest > 0; ++ring) {
      const double size = std::max(ring_sizes_[ring], 1.0);
      const double mean = of_sum[ring] / (count * count * size);
      // Frames without noise would otherwise give all weight to rounding errors.
      const double noise = std::max((of_frames[ring] - mean) * count / std::max(count - 1, 1.0),
                                    1e-3 * mean + 1e-4 * strongest);
      const double signal = std::max(mean - noise / count * (1 + 1 / std::sqrt(size)), 0.0);
      saved_.rings[ring] = estimation_.is_phase()
                               ? 1
                               : static_cast<float>(signal / (signal + noise / count) / noise);
    }
  }

  struct Measured {
    Match match;
    Offset lag;
  };

  Measured measure(const Reference& reference, Index member, const FrameMatch& first,
                   bool looks_again) const {
    const auto product = [&] {
      return reference.product_for(member, spectra_.weighed_by(reference, member));
    };
    Match match = Match::of(first.peak, first.energy);
    if (looks_again) match.look_again(estimation_, traits_, product().data());
    if (match.is_far || estimation_.variance_of(match.peak) <= 1)
      return {match, estimation_.true_lag(match.peak)};
    const Plane window =
        first.window.size() > 0 ? first.window : estimation_.window_of(product().data());
    add_pull_to_center(estimation_.in_samples(
                           {std::max(spread_.y, kLeastSpread), std::max(spread_.x, kLeastSpread)}),
                       window);
    return {match, Peak::of(window).lag};
  }

  /// Of some of the wanted members. It also notes what is typical of them.
  std::vector<Measured> measure_all(const Reference& reference, const IndexList& which) const {
    std::vector<Measured> found(which.size());
    const auto typical = [&] {
      std::vector<double> strengths;
      strengths.reserve(found.size());
      for (const Measured& each : found) strengths.push_back(each.match.strength);
      return typical_of(std::move(strengths));
    };
    const auto is_far = [&](Index i) {
      const Offset& lag = lags_[wanted_[which[i]]];
      return std::abs(lag.y) > to_double(tiles_.y.search) ||
             std::abs(lag.x) > to_double(tiles_.x.search);
    };
    std::vector<Index> members(which.size());
    for (Index i = 0; i < which.size(); ++i) members[i] = wanted_[which[i]];
    spectra_.match(reference, members, [&](Index i, const FrameMatch& first) {
      found[i] = measure(reference, members[i], first, is_far(i));
    });
    const double at_first = typical();
    runtime_.workers().parallel_for(which.size(), [&](Index i) {
      if (!is_far(i) && found[i].match.is_suspect(tiles_, at_first))
        found[i] =
            measure(reference, members[i], {found[i].match.peak, found[i].match.energy}, true);
    });
    saved_.facts->typical_strength = static_cast<float>(typical());
    std::vector<double> energies;
    std::vector<double> variances;
    for (const auto& [match, lag] : found) {
      if (match.likeness(saved_.facts->typical_strength) < kPoorLikeness) continue;
      energies.push_back(match.energy);
      variances.push_back(estimation_.variance_of(match.peak));
    }
    saved_.facts->typical_energy = static_cast<float>(median_of(std::move(energies)));
    saved_.facts->typical_variance = static_cast<float>(median_of(std::move(variances)));
    return found;
  }

  void choose_members(const std::vector<Measured>& found) {
    const double typical = saved_.facts->typical_strength;
    std::vector<double> likenesses;
    matched_.clear();
    for (std::size_t i = 0; i < found.size(); ++i) {
      if (found[i].match.is_bad(estimation_, traits_, typical)) continue;
      matched_.push_back(wanted_[i]);
      likenesses.push_back(found[i].match.likeness(typical));
    }
    const double lowest = std::min(kOddLikeness, 1 - kOutlier * spread_about(1.0, likenesses));
    used_.clear();
    for (std::size_t i = 0; i < matched_.size(); ++i) {
      if (likenesses[i] >= lowest) used_.push_back(matched_[i]);
    }
    if (used_.size() < 2) used_ = wanted_;
  }

  /// Returns by how many pixels the used frames moved, as a root mean square.
  double realign(const Reference& reference) {
    const std::vector<Measured> found =
        measure_all(reference, IndexList::range(0, std::ssize(wanted_)));
    const std::vector<Offset> before = lags_;
    for (std::size_t i = 0; i < found.size(); ++i) {
      // All frames move at once, so each goes only its share of the way; two would else swap
      // places. One that jumps goes all the way.
      Offset& lag = lags_[wanted_[i]];
      const bool jumps =
          used_.size() > 2 && std::hypot(found[i].lag.y - lag.y, found[i].lag.x - lag.x) > 2;
      const double kept =
          jumps || !reference.uses(wanted_[i]) ? 0 : 1 / to_double(std::ssize(used_));
      lag = {std::lerp(found[i].lag.y, lag.y, kept), std::lerp(found[i].lag.x, lag.x, kept)};
    }
    choose_members(found);
    recenter(used_);
    double squares = 0;
    for (const Index member : used_) {
      const Offset moved = estimation_.in_pixels(
          {lags_[member].y - before[member].y, lags_[member].x - before[member].x});
      squares += square(moved.y) + square(moved.x);
    }
    return std::sqrt(squares / to_double(std::ssize(used_)));
  }

  void recenter(const std::vector<Index>& deciding) {
    for (const auto& [axis, shape] : {std::pair{&Offset::y, &tiles_.y}, {&Offset::x, &tiles_.x}}) {
      const double bin = to_double(shape->bin);
      std::vector<double> pixels;
      pixels.reserve(deciding.size());
      for (const Index member : deciding) pixels.push_back(bin * (lags_[member].*axis));
      const double center = center_of(pixels);
      for (Offset& lag : lags_) lag.*axis -= center / bin;
      spread_.*axis = spread_about(center, std::move(pixels));
    }
  }

  /// The reference sits at the median frame. For whole pixels, if the frames share a fraction of a
  /// pixel more than chance would have it (Rayleigh's test), it sits nearby, at that fraction.
  double center_of(const std::vector<double>& pixels) const {
    const double median = median_of(pixels);
    if (estimation_.subpixel) return median;
    std::complex<double> phases;
    for (const double position : pixels) phases += std::polar(1.0, kTurn * (position - median));
    const bool is_shared = std::norm(phases) > 3 * to_double(std::ssize(pixels));
    return is_shared ? median + std::arg(phases) / kTurn : median;
  }

  const Estimation& estimation_;
  const TileShape& tiles_;
  Runtime& runtime_;
  PlaneTraits traits_;
  Index z_;
  SavedReference saved_;
  const SampleSpectra& spectra_;
  /// Members: those that are not ignored, those of them that are not bad, and those in the mean.
  std::vector<Index> wanted_, matched_, used_;
  std::vector<Offset> lags_;
  std::vector<std::vector<double>> powers_;  ///< of each member, by ring
  Offset spread_;                            ///< of the lags, in pixels
  Buffer<std::uint8_t> ring_of_;
  std::vector<double> ring_sizes_;
};

}  // namespace

SavedReference build_reference(const Estimation& estimation, const PlaneTraits& traits, Index z) {
  std::optional<SavedReference> built;
  estimation.engine->with_sample(estimation, traits, z, [&](SampleSpectra& spectra) {
    built = Rounds(estimation, traits, z, spectra).build();
  });
  return built.value();
}

}  // namespace siffmount

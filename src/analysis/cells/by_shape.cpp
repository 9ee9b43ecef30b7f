#include "analysis/cells/by_shape.hpp"

#include "analysis/statistics.hpp"
#include "runtime/workers.hpp"

namespace siffmount {
namespace {

/// In diameters: how near two cells' centres may be.
constexpr double kNearest = 0.65;

double mean_of(const Ellipse::Spokes& values) {
  return std::accumulate(values.begin(), values.end(), 0.0) / Ellipse::kSpokes;
}

float quantile_in(const Plane& image, double share) {
  constexpr Index kEnough = 20'011;
  std::vector<float> values;
  for (Index i = 0; i < image.size(); i += image.size() / kEnough | 1)
    values.push_back(image.data()[i]);
  return quantile_of(std::move(values), share);
}

/// A blur that the edges do not darken.
Plane local_mean(Runtime& runtime, const Plane& image, double sigma) {
  const Plane ones = zero_plane(runtime, image.shape());
  std::ranges::fill(values_of(ones), 1.0F);
  Plane result = blurred(runtime, image, {sigma, sigma});
  std::ranges::transform(values_of(result), values_of(blurred(runtime, ones, {sigma, sigma})),
                         result.data(), std::divides{});
  return result;
}

/// The picture with some cells painted over from around them. Else the gaps between those, and the
/// dark halo that normalising gives them, would pass for nuclei.
Plane without(Runtime& runtime, const Plane& mean, std::span<const Ellipse> cells,
              double diameter) {
  constexpr double kBlurredEdge = 1.5;
  const Plane kept = zero_plane(runtime, mean.shape());
  std::ranges::fill(values_of(kept), 1.0F);
  for (Ellipse cell : cells) {
    cell.radius += kBlurredEdge;
    for_each_near(cell, 1, mean.shape(), [&](Index y, Index x, double) { kept(y, x) = 1e-3F; });
  }
  Plane result = zero_plane(runtime, mean.shape());
  std::ranges::transform(values_of(mean), values_of(kept), result.data(), std::multiplies{});
  const Plane sums = blurred(runtime, result, {diameter / 3, diameter / 3});
  const Plane weights = blurred(runtime, kept, {diameter / 3, diameter / 3});
  for (Index i = 0; i < result.size(); ++i) {
    if (kept.data()[i] < 1) result.data()[i] = sums.data()[i] / weights.data()[i];
  }
  return result;
}

/// The picture less its surround, in units of its usual contrast nearby. Outliers do not set that
/// unit, and neither do parts that are flat.
Plane normalized(Runtime& runtime, const Plane& mean, double grain, double surround, double field) {
  constexpr float kLeastShare = 0.3F;
  Plane result = local_mean(runtime, mean, grain);
  std::ranges::transform(values_of(result), values_of(local_mean(runtime, result, surround)),
                         result.data(), std::minus{});
  const Plane sizes = zero_plane(runtime, mean.shape());
  std::ranges::transform(values_of(result), sizes.data(),
                         [](float value) { return std::abs(value); });
  const float largest = *std::ranges::max_element(values_of(sizes));
  const float outlier = 3 * quantile_in(sizes, 0.8);
  for (float& size : values_of(sizes)) size = std::min(size, outlier);
  const Plane usual = local_mean(runtime, sizes, field);
  // A picture with no noise has only its rounding errors to set a unit.
  const float least = std::max({kLeastShare * quantile_in(usual, 0.5), largest / 100,
                                1e-5F * std::abs(quantile_in(mean, 0.5)), 1e-30F});
  std::ranges::transform(values_of(result), values_of(usual), result.data(),
                         [least](float value, float unit) { return value / (unit + least); });
  return result;
}

/// A ring is brighter than its nucleus and than its outside, and evenly so all round. A vessel has
/// only the first.
double ring_score(const Plane& picture, const Ellipse& ellipse) {
  constexpr double kNucleusShare = 0.6;
  constexpr double kOutsideCounts = 2.5;
  const double nucleus = mean_of(ellipse.sample(picture, 0.25));
  const Ellipse::Spokes rim = ellipse.sample(picture, 0.76);
  const Ellipse::Spokes outside = ellipse.sample(picture, 1.27);
  Ellipse::Spokes contrasts{};
  for (std::size_t i = 0; i < contrasts.size(); ++i)
    contrasts[i] =
        static_cast<float>(rim[i] - std::lerp(double{outside[i]}, nucleus, kNucleusShare));
  const double contrast = mean_of(contrasts);
  for (float& each : contrasts) each = static_cast<float>(square(each - contrast));
  return std::min(contrast - std::sqrt(mean_of(contrasts)) / 2,
                  kOutsideCounts * (mean_of(rim) - mean_of(outside)));
}

std::vector<Scored> ring_candidates(Runtime& runtime, const Plane& picture, double diameter,
                                    std::span<const Ellipse> taken) {
  constexpr float kWorthTrying = 0.15F;
  const double radius = diameter / 2;
  const DiscMeans means(runtime, picture, diameter);
  const Plane response = means.between(0.55 * radius, radius);
  const Plane nucleus = means.within(0.45 * radius);
  const Plane outside = means.between(1.1 * radius, 1.6 * radius);
  for (Index i = 0; i < response.size(); ++i)
    response.data()[i] -= 0.6F * nucleus.data()[i] + 0.4F * outside.data()[i];
  const std::vector<Offset> summits =
      summits_of(response, static_cast<Index>(radius / 2),
                 [&](Index y, Index x) { return response(y, x) > kWorthTrying; });
  std::vector<Scored> all(summits.size());
  runtime.workers().parallel_for(std::ssize(all), [&](Index i) {
    all[i] = best_ellipse({summits[i], radius},
                          [&](const Ellipse& tried) { return ring_score(picture, tried); });
  });
  // In smooth tissue, chance itself is too weak to set a limit.
  constexpr double kFaintestRing = 0.45;
  std::erase_if(all, [](const Scored& each) { return each.score < kFaintestRing; });
  return spread_out(std::move(all), kNearest * diameter, taken);
}

struct Rings {
  std::vector<Scored> found;
  double excess = 0;  ///< of their scores over those of chance
};

Rings rings_in(Runtime& runtime, const Plane& mean, double diameter,
               std::span<const Ellipse> taken) {
  // The gaps between real rings look like rings in the negative, so far fewer than this are false.
  constexpr double kChanceShare = 0.45;
  constexpr double kFewestBeyondChance = 3;
  constexpr float kSaturation = 2.5F;
  const Plane picture =
      normalized(runtime, mean, std::max(diameter / 14, 0.6), diameter, 1.5 * diameter);
  for (float& value : values_of(picture)) value = kSaturation * std::tanh(value / kSaturation);
  Rings rings{ring_candidates(runtime, picture, diameter, taken)};
  for (float& value : values_of(picture)) value = -value;
  const std::vector<Scored> chance = ring_candidates(runtime, picture, diameter, taken);
  std::size_t count = 0;
  double best = kFewestBeyondChance;
  for (std::size_t i = 0, rivals = 0; i < rings.found.size(); ++i) {
    while (rivals < chance.size() && chance[rivals].score >= rings.found[i].score) ++rivals;
    const double gain = kChanceShare * static_cast<double>(i + 1) - static_cast<double>(rivals);
    if (gain > best) std::tie(best, count) = std::pair(gain, i + 1);
  }
  // A few can stand alone, if chance comes nowhere near them.
  constexpr double kPlainScore = 1.3;
  while (count < rings.found.size() &&
         rings.found[count].score >
             std::max(kPlainScore, chance.empty() ? 0 : 1.35 * chance.front().score))
    ++count;
  rings.found.resize(count);
  for (std::size_t i = 0; i < count; ++i)
    rings.excess += std::max(rings.found[i].score - (i < chance.size() ? chance[i].score : 0), 0.0);
  return rings;
}

/// Unlike a ridge or a corner it falls off nearly all round, and unlike a ring it has no hole.
bool is_filled(const Plane& picture, const Ellipse& circle) {
  const Ellipse::Spokes outside = circle.sample(picture, 1.3);
  Ellipse::Spokes falls = circle.sample(picture, 0.55);
  std::ranges::transform(falls, outside, falls.begin(), std::minus{});
  std::ranges::sort(falls);
  const double fall = mean_of(falls);
  return fall > 0 && falls[3] > 0.3 * fall &&
         mean_of(circle.sample(picture, 0.15)) - mean_of(outside) > 0.6 * fall;
}

}  // namespace

Plane without_dark_rim(Runtime& runtime, const Plane& mean) {
  // In shares of the picture's range: steeper than uneven lighting ever is.
  constexpr double kCliff = 0.12;
  constexpr Index kCliffWidth = 3;
  Plane result = zero_plane(runtime, mean.shape());
  std::ranges::copy(values_of(mean), result.data());
  const double range = quantile_in(mean, 0.95) - quantile_in(mean, 0.002);
  const Plane turned = result.permuted({1, 0});
  for (const Plane& side : {result, result.flipped(0), turned, turned.flipped(0)}) {
    const auto rises_after = [&](Index y) {
      std::vector<float> rises(side.shape(1));
      for (Index x = 0; x < side.shape(1); ++x) rises[x] = side(y + kCliffWidth, x) - side(y, x);
      return quantile_of(std::move(rises), 0.25) > kCliff * range / kCliffWidth;
    };
    Index width = side.shape(0) / 12;
    while (width > 0 && !rises_after(width - 1)) --width;
    for (Index y = 0; width > 0 && y < width + 1; ++y) {
      for (Index x = 0; x < side.shape(1); ++x) side(y, x) = side(width + 1, x);
    }
  }
  return result;
}

double diameter_at_top(std::span<const double> measure) {
  const auto best = static_cast<std::size_t>(std::ranges::max_element(measure) - measure.begin());
  if (best == 0 || best + 1 == kDiameters.size()) return kDiameters.at(best);
  const double bend = 2 * measure[best] - measure[best - 1] - measure[best + 1];
  const double steps = bend > 0 ? (measure[best + 1] - measure[best - 1]) / (2 * bend) : 0;
  return kDiameters.at(best) * std::pow(kDiameters[1] / kDiameters[0], steps);
}

std::vector<Scored> find_rings(Runtime& runtime, const Plane& mean, double diameter,
                               std::span<const Ellipse> taken) {
  return rings_in(runtime, without(runtime, mean, taken, diameter), diameter, taken).found;
}

SizeVote size_of_rings(Runtime& runtime, const Plane& whole, std::span<const Ellipse> taken) {
  constexpr Index kSide = 320;
  const Plane::Extent size{std::min(whole.shape(0), kSide), std::min(whole.shape(1), kSide)};
  const Plane mean =
      without(runtime, whole, taken, kDiameters.back() / 2)
          .sub({(whole.shape(0) - size[0]) / 2, (whole.shape(1) - size[1]) / 2}, size);
  std::vector<double> evidence;
  std::vector<Index> counts;
  for (const double diameter : kDiameters) {
    const Rings rings = rings_in(runtime, mean, diameter, {});
    evidence.push_back(rings.excess *
                       std::pow(diameter, 1.5));  // there is room for fewer large ones
    counts.push_back(std::ssize(rings.found));
  }
  return {diameter_at_top(evidence), counts[std::ranges::max_element(evidence) - evidence.begin()]};
}

std::vector<Scored> find_discs(Runtime& runtime, const Plane& mean,
                               std::optional<double> expected) {
  // In spreads of the darker half, where no cell is. The grain of neuropil reaches about 5.
  constexpr float kPlainDisc = 6;
  constexpr float kExpectedDisc = 2.5F;
  // Its only use is to claim the boutons, which would else pass for the smallest cells.
  constexpr double kBouton = 4.9;
  constexpr float kLeastSpread = 0.1F;
  const Plane picture = normalized(runtime, mean, 0.6, kDiameters.back() / 2, 40);
  const DiscMeans means(runtime, picture, kDiameters.back());
  std::vector<double> diameters{kBouton};
  std::ranges::copy(kDiameters, std::back_inserter(diameters));
  std::vector<Scored> all;
  for (const double diameter : diameters) {
    const double radius = diameter / 2;
    const Plane response = means.within(radius);
    std::ranges::transform(values_of(response), values_of(means.between(radius, 1.45 * radius)),
                           response.data(), std::minus{});
    const float middle = quantile_in(response, 0.45);
    const bool is_expected = expected && std::abs(std::log(diameter / *expected)) < 0.15;
    const float least = middle + (is_expected ? kExpectedDisc : kPlainDisc) *
                                     std::max(middle - quantile_in(response, 0.12), kLeastSpread);
    for (const Offset& at : summits_of(response, static_cast<Index>(radius / 2),
                                       [&](Index y, Index x) { return response(y, x) > least; })) {
      if (is_filled(picture, {at, radius}))
        all.push_back(
            {{at, radius}, response(round_to_index(at.y), round_to_index(at.x)) * radius});
    }
  }
  std::ranges::stable_sort(all, std::greater{}, &Scored::score);
  std::vector<Scored> kept;
  for (const Scored& each : all) {
    if (std::ranges::none_of(kept, [&](const Scored& other) {
          return distance_between(each.ellipse.center, other.ellipse.center) <
                 0.84 * (each.ellipse.radius + other.ellipse.radius);
        }))
      kept.push_back(each);
  }
  std::erase_if(kept, [](const Scored& each) { return each.ellipse.radius <= kBouton / 2; });
  for (Scored& each : kept) {
    each.ellipse =
        best_ellipse(each.ellipse, [&](const Ellipse& tried) {
          return mean_of(tried.sample(picture, 0.8)) - mean_of(tried.sample(picture, 1.2));
        }).ellipse;
  }
  return kept;
}

SizeVote size_of_discs(std::vector<Scored> discs) {
  // By their light, so that a few cells outweigh many specks.
  const auto weight = [](const Scored& disc) { return disc.score * disc.ellipse.radius; };
  std::ranges::sort(discs, {}, [](const Scored& disc) { return disc.ellipse.radius; });
  double left = 0;
  for (const Scored& disc : discs) left += weight(disc) / 2;
  for (const Scored& disc : discs) {
    left -= weight(disc);
    if (left > 0) continue;
    const double radius = disc.ellipse.radius;
    return {2 * radius, std::ranges::count_if(discs, [&](const Scored& other) {
              return std::abs(std::log(other.ellipse.radius / radius)) < 0.3;
            })};
  }
  return {};
}

}  // namespace siffmount

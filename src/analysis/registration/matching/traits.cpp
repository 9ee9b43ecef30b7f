#include "analysis/registration/matching/traits.hpp"

#include "analysis/registration/results.hpp"
#include "analysis/statistics.hpp"
#include "runtime/workers.hpp"

namespace siffmount {
namespace {

constexpr Index kGlances = 24;
/// In samples: larger than the usual motion, and smaller than a patch of activity.
constexpr Index kPatchSide = 8;

/// The means of its upper and lower half, whose noises are independent, and the noise itself.
struct Patch {
  double upper = 0, lower = 0, noise = 0;

  double mean() const { return (upper + lower) / 2; }
};

struct Glance {
  float ground = 0, greatest = 0, brightest_row = 0, stripes = 0;
  std::vector<Patch> patches;
};

/// The least correlation between the second differences of the columns' sums over each third.
float stripes_down(const Plane& image) {
  const auto [height, width] = image.shape();
  std::array<std::vector<double>, 3> thirds;
  thirds.fill(std::vector<double>(width));
  for (Index y = 0; y < height; ++y) {
    std::vector<double>& sums = thirds.at(3 * y / height);
    for (Index x = 1; x + 1 < width; ++x)
      sums[x] += image(y, x - 1) - 2 * image(y, x) + image(y, x + 1);
  }
  const auto dot = [&](std::size_t a, std::size_t b) {
    return std::inner_product(thirds.at(a).begin(), thirds.at(a).end(), thirds.at(b).begin(), 0.0);
  };
  const auto likeness = [&](std::size_t a, std::size_t b) {
    return dot(a, b) / std::sqrt(dot(a, a) * dot(b, b) + 1e-30);
  };
  return static_cast<float>(std::min({likeness(0, 1), likeness(1, 2), likeness(0, 2)}));
}

std::vector<Patch> patches_of(const Plane& image) {
  constexpr double kHalf = kPatchSide * kPatchSide / 2.0;
  std::vector<Patch> patches;
  for (Index top = 0; top + kPatchSide <= image.shape(0); top += kPatchSide) {
    for (Index left = 0; left + kPatchSide <= image.shape(1); left += kPatchSide) {
      Patch& patch = patches.emplace_back();
      for (Index y = 0; y < kPatchSide; ++y) {
        const float* row = &image(top + y, left);
        (2 * y < kPatchSide ? patch.upper : patch.lower) +=
            std::accumulate(row, row + kPatchSide, 0.0) / kHalf;
        for (Index x = 1; x + 1 < kPatchSide; ++x)
          patch.noise += square(row[x - 1] - 2 * row[x] + row[x + 1]);
      }
    }
  }
  return patches;
}

Glance glance_at(const TileShape& tiles, const Plane& binned) {
  const std::vector<RowLevel> rows = row_levels(tiles, binned);
  const auto [darkest, brightest] = std::ranges::minmax(rows, {}, &RowLevel::mean);
  return {darkest.mean, std::ranges::max(rows, {}, &RowLevel::greatest).greatest, brightest.mean,
          std::max(stripes_down(binned), stripes_down(binned.permuted({1, 0}))),
          patches_of(binned)};
}

std::vector<Patch> mean_patches(const std::vector<Glance>& glances) {
  std::vector<Patch> means(glances.front().patches.size());
  const double count = to_double(std::ssize(glances));
  for (const Glance& glance : glances) {
    for (std::size_t i = 0; i < means.size(); ++i) {
      const Patch& own = glance.patches[i];
      means[i] = {means[i].upper + own.upper / count, means[i].lower + own.lower / count,
                  means[i].noise + own.noise / count};
    }
  }
  return means;
}

/// Follows the line through the noise of the darker and of the brighter patches down to none.
double dark_level(std::vector<Patch> patches) {
  // In contrasts below the darker patches: from a black ground to noise that ignores the light.
  constexpr double kNearest = 0.05;
  constexpr double kFarthest = 5;
  std::ranges::sort(patches, {}, &Patch::mean);
  const auto summary = [](std::span<const Patch> part) {
    std::pair<double, double> means;
    for (const Patch& patch : part) {
      means.first += patch.mean() / to_double(std::ssize(part));
      means.second += patch.noise / to_double(std::ssize(part));
    }
    return means;
  };
  const std::size_t quarter = std::max<std::size_t>(patches.size() / 4, 1);
  const auto [low, low_noise] = summary(std::span(patches).first(quarter));
  const auto [high, high_noise] = summary(std::span(patches).last(quarter));
  const double contrasts =
      high_noise > low_noise ? low_noise / (high_noise - low_noise) : kFarthest;
  return std::min(low - std::clamp(contrasts, kNearest, kFarthest) * (high - low),
                  patches.front().mean() - kNearest * (high - low));
}

double unevenness_of(const Glance& glance, const std::vector<Patch>& means, double dark) {
  double along = 0;
  double energy = 1e-30;
  for (std::size_t i = 0; i < means.size(); ++i) {
    along += (glance.patches[i].mean() - dark) * (means[i].mean() - dark);
    energy += square(means[i].mean() - dark);
  }
  const double gain = along / energy;
  double shared = 0;
  for (std::size_t i = 0; i < means.size(); ++i)
    shared += (glance.patches[i].upper - dark - gain * (means[i].upper - dark)) *
              (glance.patches[i].lower - dark - gain * (means[i].lower - dark));
  return std::sqrt(std::max(shared, 0.0) / (gain * gain * energy + 1e-30));
}

PlaneTraits summary_of(const std::vector<Glance>& glances) {
  const auto usual = [&](auto of, double share = 0.5) {
    std::vector<float> values;
    values.reserve(glances.size());
    for (const Glance& glance : glances)
      values.push_back(static_cast<float>(std::invoke(of, glance)));
    return quantile_of(std::move(values), share);
  };
  PlaneTraits traits{
      {2 * usual(&Glance::greatest) - usual(&Glance::ground), usual(&Glance::brightest_row)},
      usual(&Glance::ground),
      usual(&Glance::stripes)};
  if (glances.front().patches.empty()) return traits;
  // A flash would pass for activity, and its light for the plane's own.
  std::vector<Glance> unlit;
  const auto peak = [](const Glance& glance) {
    return std::ranges::max(glance.patches, {}, &Patch::mean).mean();
  };
  const float brightest = 3 * usual(peak) - 2 * usual(&Glance::ground);
  std::ranges::copy_if(glances, std::back_inserter(unlit),
                       [&](const Glance& glance) { return peak(glance) <= brightest; });
  const std::vector<Patch> means = mean_patches(unlit.empty() ? glances : unlit);
  traits.dark = static_cast<float>(dark_level(means));
  // Activity may rest in one place for most of the time.
  traits.unevenness =
      usual([&](const Glance& glance) { return unevenness_of(glance, means, traits.dark); }, 0.75);
  return traits;
}

}  // namespace

PlaneTraits PlaneTraits::of(const Estimation& estimation, Index z) {
  return kept_value(*estimation.stack, kTraitsResult.key(estimation.key, z), [&] {
    const std::vector<Index> members = estimation.wanted_members();
    std::vector<Glance> glances(std::min(kGlances, std::ssize(members)));
    estimation.runtime().workers().parallel_for(std::ssize(glances), [&](Index i) {
      const Index member = members[evenly_spaced(i, std::ssize(glances), std::ssize(members))];
      glances[i] = glance_at(estimation.tiles, estimation.binned_member(member, z));
    });
    return summary_of(glances);
  });
}

}  // namespace siffmount

#include "analysis/traces/dark_level.hpp"

#include "analysis/statistics.hpp"
#include "stack/frames.hpp"

namespace siffmount {
namespace {

const ResultKind kDarkEvidenceResult{"dark evidence", 1};
constexpr Index kPatchSide = 6;
constexpr Index kFrames = 12;
constexpr Index kLargestSide = 384;

struct Patch {
  double mean = 0, variance = 0;
};

/// The variance is that of a checkerboard, to which tissue adds least.
void add_patches(const Volume<float, 2>& frame, std::vector<Patch>& patches) {
  constexpr double kSquares = kPatchSide * kPatchSide / 4.0;
  for (Index top = 0; top + kPatchSide <= frame.shape(0); top += kPatchSide) {
    for (Index left = 0; left + kPatchSide <= frame.shape(1); left += kPatchSide) {
      Patch patch;
      for (Index y = top; y < top + kPatchSide; y += 2) {
        for (Index x = left; x < left + kPatchSide; x += 2) {
          const double straight = double{frame(y, x)} + frame(y + 1, x + 1);
          const double crossed = double{frame(y + 1, x)} + frame(y, x + 1);
          patch = {patch.mean + (straight + crossed) / 4 / kSquares,
                   patch.variance + square(straight - crossed) / 4 / kSquares};
        }
      }
      if (std::isfinite(patch.variance)) patches.push_back(patch);
    }
  }
}

Patch average_of(std::span<const Patch> patches) {
  Patch all;
  for (const Patch& patch : patches)
    all = {all.mean + patch.mean / to_double(std::ssize(patches)),
           all.variance + patch.variance / to_double(std::ssize(patches))};
  return all;
}

DarkEvidence evidence_in(std::vector<Patch> patches) {
  constexpr std::size_t kFewestPatches = 200;
  constexpr double kPlainlyNoisier = 1.3;
  if (patches.size() < kFewestPatches) return {kUnknown, kUnknown};
  std::ranges::sort(patches, {}, &Patch::mean);
  const std::span<const Patch> all = patches;
  const std::size_t fifth = all.size() / 5;
  const Patch darkest = average_of(all.first(all.size() / 50));
  const Patch dim = average_of(all.first(fifth));
  // The brightest may be saturated.
  const Patch bright = average_of(all.last(fifth + fifth / 4).first(fifth));
  DarkEvidence evidence{all[all.size() / 2].mean,
                        darkest.mean + 5 * std::sqrt(darkest.variance) / kPatchSide};
  if (bright.variance > kPlainlyNoisier * dim.variance)
    evidence.noiseless =
        dim.mean - dim.variance * (bright.mean - dim.mean) / (bright.variance - dim.variance);
  return evidence;
}

}  // namespace

DarkEvidence DarkEvidence::of(const Stack& raw, Index channel) {
  return kept_value(raw, kDarkEvidenceResult.key(raw.key(), channel), [&] {
    const Shape& shape = raw.shape();
    const auto frame = allocate_volume<float, 3>(
        raw.runtime(), {1, std::min(shape.y, kLargestSide), std::min(shape.x, kLargestSide)});
    std::vector<Patch> patches;
    for (Index i = 0, count = std::min(kFrames, shape.t * shape.z); i < count; ++i) {
      raw.read({evenly_spaced(i, count, shape.t), channel, i % shape.z,
                (shape.y - frame.shape(1)) / 2, (shape.x - frame.shape(2)) / 2},
               frame);
      add_patches(frame[0], patches);
    }
    return evidence_in(std::move(patches));
  });
}

std::optional<double> DarkEvidence::level_unlike(double assumed) const {
  // Tissue without any noise would put the level at half of the brightness.
  constexpr double kPlainOffset = 0.55;
  constexpr double kPlainDeficit = 0.1;
  if (noiseless < usual && noiseless - assumed > kPlainOffset * std::abs(usual - assumed))
    return noiseless;
  // No light is darker than none.
  if (assumed - darkest > kPlainDeficit * std::max(usual - darkest, 0.0))
    return std::fmin(noiseless, darkest);
  return std::nullopt;
}

}  // namespace siffmount

#include "analysis/registration/quality.hpp"

#include <fmt/format.h>

#include "analysis/registration/reference/reference.hpp"
#include "analysis/statistics.hpp"
#include "runtime/workers.hpp"

namespace siffmount {
namespace {

using Status = PlaneQuality::Status;

/// Shares of the frames. Above the first a plane is doubtful, and above the second it has failed.
constexpr double kMany = 0.05;
constexpr double kMost = 0.5;
/// Activity alone keeps the ends above 0.9.
constexpr double kDriftedLikeness = 0.8;

struct Tally {
  Index bad = 0, doubtful = 0, ignored = 0, far = 0, off_in_depth = 0, without_depth = 0;
  double squares = 0, largest = 0;
  PlaneQuality::Range depth;
};

Tally tally_of(const Motion& motion, Index z, const IndexList& timepoints) {
  const Estimation& estimation = motion.estimation();
  Tally tally;
  motion.flags(timepoints[0], z);  // alone, so that the workers are free to help with references
  estimation.runtime().workers().pipeline(timepoints.size(), [&](Index i) -> Workers::Step {
    const Index t = timepoints[i];
    const Correction correction = motion.correction(t, z);
    const Offset own{correction.shift.y - correction.grid_origin.y,
                     correction.shift.x - correction.grid_origin.x};
    return [&, t, own, flags = motion.flags(t, z), depth = motion.depth(t)] {
      tally.depth = {std::fmin(tally.depth.least, depth), std::fmax(tally.depth.greatest, depth)};
      if (motion.has_volume_depth() && std::abs(depth) > 0.5) ++tally.off_in_depth;
      if (estimation.is_ignored(t)) ++tally.ignored;
      if ((flags & kBad) != 0) {
        ++tally.bad;
        return;
      }
      if ((flags & kDoubtful) != 0) ++tally.doubtful;
      if (std::isnan(depth)) ++tally.without_depth;
      if (std::abs(own.y) > estimation.tiles.y.limit || std::abs(own.x) > estimation.tiles.x.limit)
        ++tally.far;
      tally.squares += square(own.y) + square(own.x);
      tally.largest = std::max(tally.largest, std::hypot(own.y, own.x));
    };
  });
  return tally;
}

class Judge {
 public:
  Judge(const Motion& motion, PlaneQuality& quality) : motion_(motion), quality_(quality) {}

  void frames(const Tally& tally) {
    const double unasked = share(tally.bad - tally.ignored);
    if (unasked > kMany || tally.bad == quality_.frames)
      warn(quality_.bad_share > kMost && unasked > kMany ? Status::failed : Status::doubtful,
           "{:.0f}% of the frames are bad: they show nothing, other tissue or another depth, or "
           "lie past "
           "registration.max_shift. Projections leave them out{}.",
           100 * quality_.bad_share, tally.bad == quality_.frames ? " only if some are good" : "");
    if (quality_.doubtful_share > kMany)
      warn(quality_.bad_share + quality_.doubtful_share > 0.9 ? Status::failed : Status::doubtful,
           "In {:.0f}% of the frames the shift may be wrong by a pixel or more. If they are dim, "
           "set "
           "registration.channel to a brighter one.",
           100 * quality_.doubtful_share);
    note(tally.far > 0, "large_shifts");
  }

  void picture(const Reference& reference) {
    constexpr float kOftenBent = 0.3F;
    const SavedReference::Facts& facts = reference.facts();
    note(facts.flashes > 0, "flashes");
    note(reference.has_ripple(), "ripple");
    note(reference.traits().has_stripes(), "stripes");
    note(reference.traits().is_uneven(), "uneven_activity");
    if (note(facts.bending > kOftenBent, "bending") && !motion_.is_nonrigid())
      warn(Status::doubtful,
           "The tissue moves while a frame is scanned. Set registration.mode to nonrigid.");
    quality_.likeness_of_ends = facts.likeness_of_ends;
    if (note(facts.likeness_of_ends < kDriftedLikeness, "drift"))
      warn(Status::doubtful,
           "Probable drift in depth: the first and the last quarter correlate by only {:.2f}, so "
           "they may "
           "show other cells.{}",
           facts.likeness_of_ends,
           motion_.guides().zstack || motion_.has_volume_depth()
               ? ""
               : " registration.zstack measures it.");
  }

  void depth(const Tally& tally) {
    if (note(tally.off_in_depth > 0, "axial_motion") && !motion_.corrects_depth())
      warn(share(tally.off_in_depth) > kMany ? Status::doubtful : Status::ok,
           "{} timepoints are off by more than half a plane, and are flagged bad. "
           "registration.axial "
           "corrects them.",
           tally.off_in_depth);
    if ((motion_.guides().zstack || motion_.corrects_depth()) && share(tally.without_depth) > kMany)
      warn(Status::doubtful, "The depth of {:.0f}% of the frames is unknown: {}.",
           100 * share(tally.without_depth),
           motion_.guides().zstack ? "they match no plane within registration.zstack"
                                   : "the planes are too alike or too dim, so registration.axial "
                                     "leaves them as they are");
  }

  void anchor() {
    using Outcome = Motion::Anchoring::Outcome;
    const auto& [outcome, shift, correlation] = quality_.anchoring;
    if (outcome == Outcome::other_tissue)
      warn(Status::failed,
           "It does not match registration.reference, and is registered to its own. Masks from "
           "there do not fit.");
    if (outcome == Outcome::past_limit)
      warn(Status::failed,
           "It lies {:.1f} pixels from registration.reference, past registration.max_shift, and is "
           "registered to its own. Masks from there do not fit.",
           std::hypot(shift.y, shift.x));
  }

 private:
  double share(Index count) const { return to_double(count) / to_double(quality_.frames); }

  bool note(bool is_found, std::string_view artefact) {
    if (is_found) quality_.artefacts.push_back(artefact);
    return is_found;
  }

  template <class... Values>
  void warn(Status status, fmt::format_string<Values...> text, Values&&... values) {
    quality_.status = std::max(quality_.status, status);
    quality_.warnings.push_back(fmt::format(text, std::forward<Values>(values)...));
  }

  const Motion& motion_;
  PlaneQuality& quality_;
};

}  // namespace

PlaneQuality PlaneQuality::of(const Motion& motion, Index z, const IndexList& timepoints) {
  const Tally tally = tally_of(motion, z, timepoints);
  PlaneQuality quality;
  quality.frames = timepoints.size();
  quality.bad_share = to_double(tally.bad) / to_double(quality.frames);
  quality.doubtful_share = to_double(tally.doubtful) / to_double(quality.frames);
  if (tally.bad < quality.frames) {
    quality.rms_motion = std::sqrt(tally.squares / to_double(quality.frames - tally.bad));
    quality.largest_motion = tally.largest;
  }
  quality.depth = tally.depth;
  quality.anchoring = motion.anchoring(z);
  Judge judge(motion, quality);
  judge.anchor();
  judge.frames(tally);
  if (!motion.guides().given && motion.source()->shape().t > 1)
    judge.picture(*Reference::of(motion.estimation(), z));
  judge.depth(tally);
  return quality;
}

std::string_view PlaneQuality::status_name() const {
  constexpr std::array<std::string_view, 3> kNames{"ok", "doubtful", "failed"};
  return kNames.at(static_cast<std::size_t>(status));
}

}  // namespace siffmount

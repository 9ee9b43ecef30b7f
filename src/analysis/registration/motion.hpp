// Joins the stages of registration into one correction for each frame.
#pragma once

#include "analysis/registration/batches.hpp"
#include "analysis/registration/frame_estimates.hpp"

namespace siffmount {

class Motion;
using MotionPtr = std::shared_ptr<const Motion>;

/// The corrections of one field's frames: found when first asked for, in any order with the same
/// result, rounded to 0.01 pixels, and kept in the result store.
class Motion {
 public:
  /// Whole-pixel shifts from elsewhere, by timepoint and plane, and a key that stands for them.
  struct Given {
    std::function<Offset(Index, Index)> shift;
    Key key;
  };
  /// What it takes from outside its own field. Other fields have the same height and width.
  struct Guides {
    std::optional<Given> given{};
    MotionPtr anchor{};  ///< whose registered frames these are to lie on; it has as many planes
    MotionPtr zstack{};  ///< for a single plane
    std::vector<double> zstack_depths{};  ///< of each of its planes, in µm
    bool are_planes_in_order = true;      ///< of depth, which the own planes need not be
  };

  /// Throws `Error` if the settings name a channel that the stack lacks.
  Motion(const StackPtr& field, const RegistrationSettings& settings, EnginePtr engine,
         Guides guides);
  Motion(const StackPtr& field, const RegistrationSettings& settings, EnginePtr engine)
      : Motion(field, settings, std::move(engine), Guides{}) {}

  /// The same corrections, found in the batches that suit a reader.
  MotionPtr for_reading(Reading reading) const;

  Correction correction(Index t, Index z) const;
  /// Finds those of some timepoints, with all workers.
  void prepare(Index first, Index count) const;
  /// Its channels, if the engine moves this moment along with others. Else it is empty.
  Block corrected_in_batch(const Moment& moment) const;

  /// The correction in depth: in planes for a volume, and in µm against a z-stack. NaN where it
  /// cannot be told. In a volume it takes the other planes' frames, which `correction` does not.
  double depth(Index t) const;
  /// Those of `correction`, and what `depth` adds.
  int flags(Index t, Index z) const;

  /// How a plane lies against the anchor's.
  struct Anchoring {
    enum class Outcome : std::uint8_t { none, matched, other_tissue, past_limit };
    Outcome outcome = Outcome::none;
    Offset shift{};
    double correlation = 0;
  };
  Anchoring anchoring(Index z) const;

  /// The field's pixels. A frame is read once for both estimating and moving it.
  const StackPtr& source() const { return source_; }
  Index channel() const { return channel_; }
  const Estimation& estimation() const { return estimates_.estimation(); }
  const Guides& guides() const { return guides_; }
  WarpGrid grid() const { return estimation().grid(); }
  bool is_nonrigid() const { return estimation().settings.nonrigid && !guides_.given; }
  bool has_volume_depth() const;
  bool corrects_depth() const { return estimation().settings.axial && has_volume_depth(); }
  /// Stands for all corrections.
  const Key& key() const { return key_; }
  /// The field's, with a digest that covers the guides' pixels too.
  std::shared_ptr<const Origin> origin_with_guides(std::shared_ptr<const Origin> own) const;

 private:
  struct Made {
    FrameEstimate estimate;
    Block pixels{};
  };

  Footage footage(bool with_pixels) const;
  /// None if the engine takes no batches of such frames.
  std::optional<Batches> batches() const;
  std::vector<Made> make(const std::vector<Moment>& moments, bool with_pixels) const;
  Made from_batch(const Batches& batches, const Moment& moment, bool with_pixels) const;
  FrameEstimate estimate(Index t, Index z) const;
  Correction correction_from(const FrameEstimate& found, const Moment& moment) const;
  Offset shift_of_neighbors(Index t, Index z) const;
  Offset plane_shift(Index z) const;
  double depth_in_stack(Index t) const;
  double line_phase() const;
  double rounded(double pixels) const { return estimates_.rounded(pixels); }

  Index channel_;
  StackPtr field_, source_;  ///< the same pixels; the second keeps the latest frames
  StackPtr frames_;          ///< the channel that decides
  FrameEstimates estimates_;
  Reading reading_;
  Guides guides_;
  Key key_;
};

}  // namespace siffmount

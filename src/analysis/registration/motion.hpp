// Joins the stages of registration into one correction for each frame.
#pragma once

#include "analysis/registration/nonrigid/warp_grid.hpp"
#include "analysis/registration/rigid/rigid.hpp"

namespace siffmount {

/// Rows and columns from the first up to, and not including, the last.
struct Rectangle {
  Index top = 0, bottom = 0, left = 0, right = 0;
};

/// How one frame is moved. Positive values move the picture down and right.
struct Correction {
  Offset shift;
  double line_phase = 0;  ///< added to `shift.x` in rows 1, 3, 5... of the source
  double score = 0;
  int flags = 0;
  /// Non-rigid only: what is added to `shift` at each node, all of y and then all of x.
  std::span<const float> warp;
  std::shared_ptr<void> warp_owner;

  /// Along y and along x, bounds on the correction of any pixel, line phase aside.
  std::array<std::array<double, 2>, 2> extremes() const;
  /// The pixels of the corrected frame that all come from inside the source.
  Rectangle valid(const Shape& frame) const;
};

/// The corrections of one field's frames: found when first asked for, in any order with the same
/// result, rounded to 0.01 pixels, and kept in the result store.
class Motion {
 public:
  /// Whole-pixel shifts from elsewhere, by timepoint and plane, and a key that stands for them.
  struct Given {
    std::function<Offset(Index, Index)> shift;
    Key key;
  };

  /// Throws `Error` if the settings name a channel that the stack lacks.
  Motion(const StackPtr& field, const RegistrationSettings& settings, EnginePtr engine,
         std::optional<Given> given = {});

  Correction correction(Index t, Index z) const;

  /// The field's pixels. A frame is read once for both estimating and moving it.
  const StackPtr& source() const { return source_; }
  Index channel() const { return channel_; }
  const Estimation& estimation() const { return estimation_; }
  WarpGrid grid() const { return {source_->shape(), estimation_.settings.block_size}; }
  bool is_nonrigid() const { return estimation_.settings.nonrigid && !given_; }
  Engine& engine() const { return *engine_; }
  /// Stands for all corrections.
  const Key& key() const { return key_; }

 private:
  Buffer<float> estimate(Index t, Index z) const;
  Offset plane_shift(Index z) const;
  double line_phase() const;
  double rounded(double pixels) const;

  Index channel_;
  StackPtr source_;
  StackPtr frames_;  ///< the channel that decides
  Estimation estimation_;
  std::optional<Estimation> for_blocks_;
  EnginePtr engine_;
  std::optional<Given> given_;
  Key key_;
};

using MotionPtr = std::shared_ptr<const Motion>;

}  // namespace siffmount

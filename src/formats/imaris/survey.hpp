// Ranges and a thumbnail for an Imaris file, from a pass over some or all of its pixels.
#pragma once

#include "runtime/memory.hpp"
#include "siffmount/formats.hpp"

namespace siffmount {

/// What an Imaris file's headers need to know about its pixels.
class Survey {
 public:
  struct Range {
    float least, greatest;  ///< of the finite values seen
    float black, white;     ///< for display
    float clamped;          ///< the share of the values seen that were negative, and became 0
  };

  /// Whether the stack is small enough never to be sampled.
  static bool reads_all_of(const Stack& stack);

  /// Of a stack as `as_imaris_voxels` makes it. Unless `exact`, a large one is
  /// sampled evenly. The result is kept in the store.
  static Survey of(const StackPtr& source, ImarisSettings::Signed signed_data, bool exact,
                   const Progress& progress = {});

  /// Stands for the survey of these voxels.
  static Key key_of(const Stack& stack, bool exact);

  /// Height and width: 256 on the longer side, in the specimen's proportions.
  static std::array<Index, 2> thumbnail_size(const Stack& stack);

  const Range& range(Index channel) const { return bytes_.as<Range>()[channel]; }
  /// The RGBA maximum projection, in the channels' colours.
  std::span<const std::byte> thumbnail() const {
    return bytes_.span().subspan(channels_ * sizeof(Range));
  }

 private:
  Survey(Bytes bytes, Index channels) : bytes_(std::move(bytes)), channels_(channels) {}

  Bytes bytes_;
  Index channels_;
};

}  // namespace siffmount

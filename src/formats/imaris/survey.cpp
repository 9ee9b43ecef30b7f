#include "formats/imaris/survey.hpp"

#include "formats/display_range.hpp"
#include "formats/imaris/voxel_type.hpp"
#include "runtime/workers.hpp"
#include "stack/frames.hpp"
#include "stack/kept.hpp"
#include "volume/vector_kernels.hpp"

namespace siffmount {
namespace {

const ResultKind kSurveyResult{"survey", 2};

constexpr Index kLargestSurveyedWhole = 256 * kMiB;
constexpr Index kSampleBytes = 32 * kMiB;
constexpr Index kThumbnailSide = 256;
constexpr Index kPercentileValues = 65536;
constexpr float kInfinity = std::numeric_limits<float>::infinity();

/// Which rows of which frames are looked at. Each piece is some neighbouring rows of one frame.
struct Sampling {
  Sampling(const Stack& stack, bool exact)
      : shape(stack.shape()),
        frames(shape.t * shape.z),
        rows(band_rows(shape, size_of(stack.type()), 512 * kKiB)),
        pieces_in_frame(ceil_div(shape.y, rows)) {
    const Index row_bytes = shape.c * shape.x * size_of(stack.type());
    if (exact || Survey::reads_all_of(stack)) return;
    if (shape.y * row_bytes > kSampleBytes / 4) {
      rows = 1;
      pieces_in_frame = std::min(
          {shape.y, kThumbnailSide, std::max<Index>(kLargestSurveyedWhole / row_bytes, 1)});
    }
    frames = std::clamp<Index>(
        kSampleBytes / (std::min(rows * pieces_in_frame, shape.y) * row_bytes), 1, frames);
    is_partial = true;
  }

  Index pieces() const { return frames * pieces_in_frame; }

  Position origin(Index piece, Index channel) const {
    const Index frame = piece / pieces_in_frame;
    const Index within = piece % pieces_in_frame;
    // Even steps through all frames could meet the same plane every time.
    const Index t = is_partial ? evenly_spaced(frame, frames, shape.t) : frame / shape.z;
    const Index z =
        is_partial && frames < shape.z ? evenly_spaced(frame, frames, shape.z) : frame % shape.z;
    return {t, channel, z,
            rows == 1 ? evenly_spaced(within, pieces_in_frame, shape.y) : within * rows, 0};
  }

  Shape shape;
  Index frames;
  Index rows;
  Index pieces_in_frame;
  bool is_partial = false;
};

/// Gathers one channel. Minima and maxima do not depend on the order in which pieces arrive.
class ChannelSurvey {
 public:
  /// `to_clamp` is null, or else `stack` before its negative values became 0.
  ChannelSurvey(const Stack& stack, const Stack* to_clamp, const Sampling& sampling)
      : stack_(stack),
        to_clamp_(to_clamp),
        sampling_(sampling),
        shape_(stack.shape()),
        grid_{std::min(shape_.y, kThumbnailSide), std::min(shape_.x, kThumbnailSide)},
        projection_(grid_[0] * grid_[1], -kInfinity),
        values_(kPercentileValues, kInfinity) {
    for (Index column = 0; column <= grid_[1]; ++column)
      edges_.push_back(column * shape_.x / grid_[1]);
  }

  void add(Index piece, Index channel) {
    const Position origin = sampling_.origin(piece, channel);
    const Block pixels =
        allocate_block(stack_.runtime(), stack_.type(),
                       {1, std::min(sampling_.rows, shape_.y - origin.y), shape_.x});
    (to_clamp_ != nullptr ? *to_clamp_ : stack_).read(origin, pixels);
    if (to_clamp_ != nullptr) clamped_ += clamp_negatives(pixels[0], to_clamp_->type());
    seen_ += pixels.size();
    const Index height = band_rows(shape_, sizeof(float), 16 * kKiB);
    const auto band = allocate_volume<float, 3>(stack_.runtime(), {1, height, shape_.x});
    std::vector<float> lowest(shape_.x, kInfinity);
    std::vector<float> highest(shape_.x, -kInfinity);
    // Only some pieces give to the thumbnail, which costs more than the range does.
    const bool is_pictured =
        piece / sampling_.pieces_in_frame % ceil_div(sampling_.frames, kMostPictured) == 0;
    for (Index y = 0; y < pixels.shape(1); ++y) {
      if (y % height == 0) {
        const Index rows = std::min(height, pixels.shape(1) - y);
        pixels_to_float(pixels.range(1, y, rows), stack_.type(), band.range(1, 0, rows));
      }
      simd::widen_range(&band(0, y % height, 0), shape_.x, lowest.data(), highest.data());
      if (!is_pictured) continue;
      const Index grid_row = (origin.y + y) * grid_[0] / shape_.y;
      if (y + 1 == pixels.shape(1) || (origin.y + y + 1) * grid_[0] >= (grid_row + 1) * shape_.y)
        project(highest, grid_row);
    }
    const float least = std::ranges::min(lowest);
    const float greatest = std::ranges::max(highest);
    sample_values(piece, pixels);
    const std::lock_guard lock(mutex_);
    least_ = std::min(least_, least);
    greatest_ = std::max(greatest_, greatest);
  }

  Survey::Range range() {
    greatest_ = std::max(greatest_, std::ranges::max(projection_));
    if (least_ > greatest_) least_ = greatest_ = 0;
    const auto [black, white] = DisplayRange::of(values_, greatest_);
    return {least_, greatest_, black, white,
            static_cast<float>(to_double(clamped_) / to_double(seen_))};
  }

  void paint(const Channel& channel, const Volume<std::uint8_t, 3>& picture) const {
    std::vector<float> sorted = projection_;
    const float black = percentile(sorted, 0);
    float white = percentile(sorted, 0.998);
    if (white <= black) white = std::max(greatest_, black + 1);
    for (Index y = 0; y < picture.shape(0); ++y) {
      for (Index x = 0; x < picture.shape(1); ++x) {
        const float value = projection_[y * grid_[0] / picture.shape(0) * grid_[1] +
                                        x * grid_[1] / picture.shape(1)];
        const double level = 255.0 * std::clamp((value - black) / (white - black), 0.0F, 1.0F);
        for (Index part = 0; part < 3; ++part)
          picture(y, x, part) =
              saturate<std::uint8_t>(picture(y, x, part) + level * channel.color.at(part));
        picture(y, x, 3) = 255;
      }
    }
  }

 private:
  /// An odd number, so that the frames that are taken rarely all lie in one plane.
  static constexpr Index kMostPictured = 101;

  /// Moves the columns' maxima into a row of the projection.
  void project(std::vector<float>& highest, Index grid_row) {
    std::array<float, kThumbnailSide> cells{};
    for (Index column = 0; column < grid_[1]; ++column) {
      float greatest = -kInfinity;
      for (Index x = edges_[column]; x < edges_[column + 1]; ++x)
        greatest = std::max(greatest, highest[x]);
      cells[column] = greatest;
    }
    std::ranges::fill(highest, -kInfinity);
    const std::lock_guard lock(mutex_);
    for (Index column = 0; column < grid_[1]; ++column) {
      float& cell = projection_[grid_row * grid_[1] + column];
      cell = std::max(cell, cells[column]);
    }
  }

  /// Each piece has its own share of the slots, and steps through its pixels by a large prime.
  void sample_values(Index piece, const Block& pixels) {
    const Index end = (piece + 1) * kPercentileValues / sampling_.pieces();
    with_type(stack_.type(), [&]<class T>(T) {
      for (Index slot = piece * kPercentileValues / sampling_.pieces(); slot < end; ++slot)
        values_[slot] = static_cast<float>(pixels.as<T>().data()[slot * 1'000'003 % pixels.size()]);
    });
  }

  const Stack& stack_;
  const Stack* to_clamp_;
  const Sampling& sampling_;
  Shape shape_;
  std::array<Index, 2> grid_;
  std::vector<Index> edges_;  ///< the first pixel under each column of the projection, and the end
  std::atomic<Index> seen_ = 0, clamped_ = 0;
  std::mutex mutex_;
  float least_ = kInfinity;
  float greatest_ = -kInfinity;
  std::vector<float> projection_;
  std::vector<float> values_;
};

}  // namespace

bool Survey::reads_all_of(const Stack& stack) {
  const Shape& shape = stack.shape();
  return to_double(shape.frames()) * to_double(shape.y * shape.x * size_of(stack.type())) <=
         kLargestSurveyedWhole;
}

std::array<Index, 2> Survey::thumbnail_size(const Stack& stack) {
  const Metadata& metadata = stack.metadata();
  const double stretch = metadata.dx && metadata.dy ? *metadata.dy / *metadata.dx : 1;
  const double aspect = stretch * to_double(stack.shape().y) / to_double(stack.shape().x);
  const auto side = [](double part) {
    return std::max<Index>(round_to_index(kThumbnailSide * std::min(part, 1.0)), 1);
  };
  return {side(aspect), side(1 / aspect)};
}

Key Survey::key_of(const Stack& stack, bool exact) {
  Key key = kSurveyResult.key(stack.key(), Sampling(stack, exact).is_partial, thumbnail_size(stack))
                .key();
  for (const Channel& channel : stack.metadata().channels)
    key = key.with(channel.color[0], channel.color[1], channel.color[2]);
  return key;
}

Survey Survey::of(const StackPtr& source, ImarisSettings::Signed signed_data, bool exact,
                  const Progress& progress) {
  const StackPtr voxels = as_imaris_voxels(source, signed_data);
  const Stack& stack = *voxels;
  Runtime& runtime = stack.runtime();
  const Index channels = stack.shape().c;
  const Sampling sampling(stack, exact);
  const std::array<Index, 2> size = thumbnail_size(stack);
  const Index ranges = channels * Index{sizeof(Range)};
  const auto survey = [&] {
    Bytes bytes = runtime.memory().zeros(ranges + size[0] * size[1] * 4);
    const auto picture = Volume<std::uint8_t, 3>::over(bytes.as<std::uint8_t>().data() + ranges,
                                                       {size[0], size[1], 4});
    std::atomic<Index> done = 0;
    for (Index c = 0; c < channels; ++c) {
      ChannelSurvey channel(stack, is_clamped(source->type(), signed_data) ? source.get() : nullptr,
                            sampling);
      runtime.workers().parallel_for(sampling.pieces(), [&](Index piece) {
        channel.add(piece, c);
        if (progress) progress(++done, channels * sampling.pieces());
      });
      bytes.as<Range>()[c] = channel.range();
      channel.paint(stack.metadata().channels.at(c), picture);
    }
    return bytes;
  };
  return {kept<std::byte>(stack, kSurveyResult.part(key_of(stack, exact)),
                          Length{ranges + size[0] * size[1] * 4, 2 * kMiB}, survey),
          channels};
}

}  // namespace siffmount

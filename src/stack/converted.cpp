#include "stack/converted.hpp"

#include "runtime/fail.hpp"
#include "siffmount/lines.hpp"
#include "stack/frames.hpp"

namespace siffmount {
namespace {

template <class T>
bool fits(double value) {
  using Limits = std::numeric_limits<T>;
  if constexpr (std::is_floating_point_v<T>) {
    return !std::isfinite(value) || std::abs(value) <= Limits::max();
  } else {
    return std::nearbyint(value) >= static_cast<double>(Limits::min()) &&
           std::nearbyint(value) <= static_cast<double>(Limits::max());
  }
}

class LinearStack final : public FrameStack {
 public:
  LinearStack(const StackPtr& source, PixelType type, double scale, double offset)
      : FrameStack(derived_info(*source, type, source->key().with("linear", type, scale, offset))),
        source_(source),
        scale_(scale),
        offset_(offset) {}

  void read_photons(const FrameId& frame, const PhotonSink& sink) const override {
    source_->read_photons(frame, sink);
  }
  FrameSite site_of(const FrameId& frame) const override { return source_->site_of(frame); }

 private:
  void fill_frame(const Position& origin, const Image& out) const override {
    const Block stored =
        allocate_block(runtime(), source_->type(), {1, out.shape(0), out.shape(1)});
    source_->read(origin, stored);
    std::vector<double> row(out.shape(1));
    for (Index y = 0; y < out.shape(0); ++y) {
      with_type(source_->type(), [&]<class T>(T) {
        const T* from = &stored.as<T>()(0, y, 0);
        for (std::size_t x = 0; x < row.size(); ++x)
          row[x] = scale_ * static_cast<double>(from[x]) + offset_;
      });
      with_type(type(), [&]<class T>(T) {
        if (const auto misfit = std::ranges::find_if_not(row, fits<T>); misfit != row.end())
          fail("{}: the value {} in timepoint {} does not fit in {}", metadata().name, *misfit,
               origin.t + 1, name_of(type()));
        const auto to = out.as<T>();
        for (Index x = 0; x < out.shape(1); ++x) to(y, x) = saturate<T>(row[x]);
      });
    }
  }

  StackPtr source_;
  double scale_, offset_;
};

}  // namespace

StackPtr converted(StackPtr source, PixelType type) {
  return source->type() == type ? source : std::make_shared<LinearStack>(source, type, 1, 0);
}

StackPtr rescaled(StackPtr source, double scale, double offset) {
  if (scale == 1 && offset == 0) return source;
  const PixelType stored = source->type();
  PixelType type = size_of(stored) <= 2 || stored == PixelType::float32 ? PixelType::float32
                                                                        : PixelType::float64;
  if (size_of(stored) == 2 && std::abs(scale) == 1) {
    const double least = is_signed(stored) ? -32768 : 0;
    const double lowest_result = std::min(scale * least, scale * (least + 65535)) + offset;
    if (lowest_result == 0) type = PixelType::uint16;
    if (lowest_result == -32768) type = PixelType::int16;
  }
  return std::make_shared<LinearStack>(source, type, scale, offset);
}

}  // namespace siffmount

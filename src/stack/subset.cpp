#include "runtime/fail.hpp"
#include "siffmount/selection.hpp"
#include "stack/frames.hpp"

namespace siffmount {
namespace {

struct Axes {
  IndexList t, c, z, y, x;
};

IndexList checked(const std::optional<IndexList>& list, Index length, std::string_view what) {
  if (!list) return IndexList::range(0, length);
  if (list->greatest() >= length)
    fail("{} {} is past the last one, {}", what, list->greatest() + 1, length);
  return *list;
}

std::optional<double> spacing(const std::optional<double>& unit, const IndexList& list) {
  const auto step = list.step();
  if (!unit || !step || *step == 0) return std::nullopt;
  return *unit * to_double(std::abs(*step));
}

std::optional<double> rate(const std::optional<double>& full, const IndexList& list) {
  const auto step = list.step();
  return full && step ? std::optional(*full / to_double(*step)) : std::nullopt;
}

template <class T>
std::vector<T> picked(const std::vector<T>& values, const IndexList& list) {
  std::vector<T> result;
  if (list.greatest() >= std::ssize(values)) return result;
  for (Index i = 0; i < list.size(); ++i) result.push_back(values[list[i]]);
  return result;
}

Metadata follow(const StackPtr& source, const Axes& axes) {
  const Metadata& whole = source->metadata();
  Metadata part = whole;
  part.dx = spacing(whole.dx, axes.x);
  part.dy = spacing(whole.dy, axes.y);
  part.dz = spacing(whole.dz, axes.z);
  part.zs = picked(whole.zs, axes.z);
  if (!whole.dz && axes.z.size() < source->shape().z) part.dz = even_step(part.zs);
  part.fs = rate(whole.fs, axes.t);
  part.volume_rate = rate(whole.volume_rate, axes.t);
  part.channels = picked(whole.channels, axes.c);
  for (Channel& channel : part.channels) channel.zs = picked(channel.zs, axes.z);
  part.clock = [source, t = axes.t, z = axes.z](Index timepoint, Index plane) {
    return source->metadata().time_of(t[timepoint], z[plane]);
  };
  return part;
}

class SubsetStack final : public FrameStack {
 public:
  SubsetStack(Info info, StackPtr source, Axes axes)
      : FrameStack(std::move(info)),
        source_(std::move(source)),
        axes_(std::move(axes)),
        is_box_(axes_.y.step() == 1 && axes_.x.step() == 1),
        is_whole_frame_(is_box_ && shape().y == source_->shape().y &&
                        shape().x == source_->shape().x) {}

  void read_photons(const FrameId& frame, const PhotonSink& sink) const override {
    if (is_whole_frame_) {
      source_->read_photons(in_source(frame), sink);
      return;
    }
    const std::vector<Index> rows = places(axes_.y, source_->shape().y);
    const std::vector<Index> columns = places(axes_.x, source_->shape().x);
    source_->read_photons(in_source(frame), moving_photons(sink, [&](Index& y, Index& x) {
                            y = rows[y];
                            x = columns[x];
                            return y >= 0 && x >= 0;
                          }));
  }

  bool locate(const FrameId& frame, SourceRange& where) const override {
    return is_whole_frame_ && source_->locate(in_source(frame), where);
  }

  FrameSite site_of(const FrameId& frame) const override {
    return source_->site_of(in_source(frame));
  }

 private:
  FrameId in_source(const FrameId& frame) const {
    return {axes_.t[frame.t], axes_.c[frame.c], axes_.z[frame.z]};
  }

  /// For each position of the source, its place in the list, or -1.
  static std::vector<Index> places(const IndexList& list, Index length) {
    std::vector<Index> result(length, -1);
    for (Index i = 0; i < list.size(); ++i) result[list[i]] = i;
    return result;
  }

  void fill_frame(const Position& origin, const Image& out) const override {
    const FrameId frame = in_source({origin.t, origin.c, origin.z});
    const Index left = axes_.x[origin.x];
    if (is_box_) {
      source_->read({frame.t, frame.c, frame.z, axes_.y[origin.y], left}, out.lifted());
      return;
    }
    std::vector<Index> columns(out.shape(1));
    for (Index x = 0; x < out.shape(1); ++x) columns[x] = axes_.x[origin.x + x] - left;
    const Index height = band_rows(source_->shape(), size_of(type()));
    const Index bottom = axes_.y[origin.y + out.shape(0) - 1] + 1;
    for (Index y = 0; y < out.shape(0);) {
      const Index top = axes_.y[origin.y + y];
      const Block band = allocate_block(runtime(), type(),
                                        {1, std::min(height, bottom - top), columns.back() + 1});
      source_->read({frame.t, frame.c, frame.z, top, left}, band);
      with_type(type(), [&]<class T>(T) {
        const auto from = band[0].as<T>();
        const auto to = out.as<T>();
        for (; y < out.shape(0) && axes_.y[origin.y + y] - top < from.shape(0); ++y) {
          const Index row = axes_.y[origin.y + y] - top;
          for (Index x = 0; x < out.shape(1); ++x) to(y, x) = from(row, columns[x]);
        }
      });
    }
  }

  StackPtr source_;
  Axes axes_;
  bool is_box_;
  bool is_whole_frame_;
};

}  // namespace

StackPtr subset(StackPtr source, const Subset& part) {
  if (!part.t && !part.c && !part.z && !part.y && !part.x) return source;
  const Shape& whole = source->shape();
  Axes axes{checked(part.t, whole.t, "timepoint"), checked(part.c, whole.c, "channel"),
            checked(part.z, whole.z, "plane"), checked(part.y, whole.y, "row"),
            checked(part.x, whole.x, "column")};
  if (!axes.t.is_rising() || !axes.y.is_rising() || !axes.x.is_rising()) {
    fail("timepoints, rows and columns must be given in rising order, each once");
  }
  Stack::Info info = source->info();
  info.shape = {axes.t.size(), axes.c.size(), axes.z.size(), axes.y.size(), axes.x.size()};
  info.metadata = follow(source, axes);
  info.key = source->key().with("subset", axes.t.key(), axes.c.key(), axes.z.key(), axes.y.key(),
                                axes.x.key());
  return std::make_shared<SubsetStack>(std::move(info), std::move(source), std::move(axes));
}

}  // namespace siffmount

#include "stack/regrouped.hpp"

#include "runtime/fail.hpp"
#include "stack/converted.hpp"
#include "stack/frames.hpp"

namespace siffmount {

void number_channels(Metadata& metadata, Index count) {
  if (std::ssize(metadata.channels) == count) return;
  metadata.channels.clear();
  for (Index c = 0; c < count; ++c) metadata.channels.push_back(Channel::numbered(c + 1, c));
}

StackPtr regrouped(StackPtr source, Index planes, Index channels) {
  const Shape old = source->shape();
  const auto in_source = [old, planes, channels](const FrameId& frame) {
    const Index page = (frame.t * planes + frame.z) * channels + frame.c;
    return FrameId{page / (old.z * old.c), page % old.c, page / old.c % old.z};
  };
  Stack::Info info = source->info();
  info.shape = {old.frames() / (planes * channels), channels, planes, old.y, old.x};
  info.key = source->key().with("regrouped", planes, channels);
  Metadata& metadata = info.metadata;
  number_channels(metadata, channels);
  if (planes != old.z) {
    metadata.zs.clear();
    if (old.z > 1) metadata.dz.reset();
  }
  if (planes * channels != old.z * old.c && old.t > 1) metadata.fs.reset();
  if (metadata.clock)
    metadata.clock = [clock = metadata.clock, in_source](Index t, Index z) {
      const FrameId frame = in_source({t, 0, z});
      return clock(frame.t, frame.z);
    };
  return gathered(std::move(info), [source, in_source](const FrameId& frame) {
    return std::pair(source, in_source(frame));
  });
}

StackPtr as_channels(std::vector<StackPtr> channels) {
  if (channels.size() == 1) return channels.front();
  const auto differs = [&](const StackPtr& each) {
    return each->type() != channels.front()->type();
  };
  if (std::ranges::any_of(channels, differs)) {
    const bool are_narrow = std::ranges::all_of(channels, [](const StackPtr& each) {
      return size_of(each->type()) <= 2 || each->type() == PixelType::float32;
    });
    for (StackPtr& each : channels)
      each = converted(each, are_narrow ? PixelType::float32 : PixelType::float64);
  }
  Stack::Info info = channels.front()->info();
  info.metadata.channels.clear();
  for (const StackPtr& each : channels) {
    if (each->shape() != info.shape) fail("its channels differ in size or in length");
    info.metadata.channels.push_back(each->metadata().channels.front());
    info.key = info.key.with(each->key());
    info.computed = info.computed || each->info().computed;
  }
  info.shape.c = std::ssize(channels);
  return gathered(std::move(info), [channels](const FrameId& frame) {
    return std::pair(channels[frame.c], FrameId{frame.t, 0, frame.z});
  });
}

}  // namespace siffmount

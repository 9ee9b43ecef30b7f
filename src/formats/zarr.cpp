#include "formats/zarr.hpp"

#include <isa-l/crc.h>

#include "formats/display_range.hpp"
#include "formats/metadata_json.hpp"
#include "formats/packer.hpp"
#include "formats/runs.hpp"
#include "formats/text_files.hpp"

namespace siffmount {
namespace {

using ShardIndex = ZarrImage::ShardIndex;

constexpr Index kLargestShard = 256 * kMiB;
constexpr Index kMostChunksInShard = 4096;

Index count_of(const ShardIndex& grid) {
  return std::accumulate(grid.begin(), grid.end(), Index{1}, std::multiplies{});
}

ShardIndex position_in(Index number, const ShardIndex& grid) {
  ShardIndex at{};
  for (std::size_t axis = at.size(); axis-- > 0; number /= grid[axis])
    at[axis] = number % grid[axis];
  return at;
}

/// Where each chunk of a shard is, or that it lies outside the array; then a CRC-32C.
std::string shard_index(const ShardIndex& shape, const ShardIndex& present, Index chunk_bytes) {
  Packer out;
  for (Index number = 0, stored = 0; number < count_of(shape); ++number) {
    const bool exists = std::ranges::equal(position_in(number, shape), present, std::less{});
    out.u64(exists ? stored++ * chunk_bytes : -1).u64(exists ? chunk_bytes : -1);
  }
  std::string bytes = out.take();
  const std::uint32_t checksum = ~crc32_iscsi(reinterpret_cast<unsigned char*>(bytes.data()),
                                              static_cast<int>(bytes.size()), ~0U);
  return bytes + Packer().u32(checksum).take();
}

Json omero_channels(const Stack& stack, const std::function<DisplayRange(Index)>& range_of) {
  Json channels = Json::array();
  for (Index c = 0; c < stack.shape().c; ++c) {
    const Channel& channel = stack.metadata().channels.at(c);
    const auto [black, white] = range_of(c);
    std::string color;
    for (const double part : channel.color)
      color += fmt::format("{:02X}", saturate<std::uint8_t>(255 * part));
    // The limits of a viewer's slider.
    const auto [least, greatest] =
        with_type(stack.type(), [&, black = black, white = white]<class T>(T) {
          if constexpr (sizeof(T) > 2)
            return std::pair<double, double>(black - (white - black), white + 4 * (white - black));
          else
            return std::pair<double, double>(std::numeric_limits<T>::min(),
                                             std::numeric_limits<T>::max());
        });
    channels.push_back(
        {{"label", channel.name},
         {"color", color},
         {"active", true},
         {"window", {{"min", least}, {"max", greatest}, {"start", black}, {"end", white}}}});
  }
  return channels;
}

}  // namespace

ZarrImage::ZarrImage(StackPtr stack)
    : pyramid_(std::make_shared<Pyramid>(std::move(stack), std::nullopt)) {}

ShardIndex ZarrImage::chunk_grid(Index level) const {
  const Extent3 chunks = pyramid_->levels()[level].chunks();
  return {pyramid_->stack().shape().t, pyramid_->stack().shape().c, chunks[0], chunks[1],
          chunks[2]};
}

ShardIndex ZarrImage::shard_shape(Index level) const {
  ShardIndex shape = chunk_grid(level);
  Index room =
      std::clamp<Index>(kLargestShard / pyramid_->chunk_bytes(level), 1, kMostChunksInShard);
  for (std::size_t axis = shape.size(); axis-- > 0; room /= shape[axis])
    shape[axis] = std::min(shape[axis], room);
  return shape;
}

ShardIndex ZarrImage::shard_grid(Index level) const {
  ShardIndex grid{};
  std::ranges::transform(chunk_grid(level), shard_shape(level), grid.begin(), ceil_div);
  return grid;
}

VirtualFilePtr ZarrImage::group_json() const {
  constexpr Index kRoomForAWindow = 128;
  const Stack& stack = pyramid_->stack();
  const auto text = [pyramid = pyramid_](const std::function<DisplayRange(Index)>& range_of) {
    Json ome = ome_ngff(pyramid->stack(), pyramid->levels());
    ome["omero"] = {{"channels", omero_channels(pyramid->stack(), range_of)}};
    return dump_json({{"zarr_format", 3}, {"node_type", "group"}, {"attributes", {{"ome", ome}}}});
  };
  const std::string blank = text([](Index) { return DisplayRange{0, 1}; });
  return padded_text_file(stack.runtime(), stack.key().with("zarr group", blank),
                          std::ssize(blank) + kRoomForAWindow * stack.shape().c, [text, &stack] {
                            return text([&](Index c) { return DisplayRange::of(stack, c); });
                          });
}

std::string ZarrImage::array_json(Index level) const {
  const Stack& stack = pyramid_->stack();
  const Level& own = pyramid_->levels()[level];
  const ShardIndex chunk{1, 1, own.chunk[0], own.chunk[1], own.chunk[2]};
  ShardIndex shard{};
  std::ranges::transform(shard_shape(level), chunk, shard.begin(), std::multiplies{});
  const Json bytes{{"name", "bytes"}, {"configuration", {{"endian", "little"}}}};
  const Json sharding{{"chunk_shape", chunk},
                      {"codecs", Json::array({bytes})},
                      {"index_codecs", Json::array({bytes, Json{{"name", "crc32c"}}})},
                      {"index_location", "end"}};
  return dump_json(
      {{"zarr_format", 3},
       {"node_type", "array"},
       {"shape", {stack.shape().t, stack.shape().c, own.size[0], own.size[1], own.size[2]}},
       {"data_type", name_of(stack.type())},
       {"chunk_grid", {{"name", "regular"}, {"configuration", {{"chunk_shape", shard}}}}},
       {"chunk_key_encoding", {{"name", "default"}, {"configuration", {{"separator", "/"}}}}},
       {"fill_value", 0},
       {"codecs", Json::array({Json{{"name", "sharding_indexed"}, {"configuration", sharding}}})},
       {"dimension_names", {"t", "c", "z", "y", "x"}},
       {"attributes", Json::object()}});
}

VirtualFilePtr ZarrImage::shard(Index level, const ShardIndex& index) const {
  const ShardIndex shape = shard_shape(level);
  ShardIndex first{};
  ShardIndex present = chunk_grid(level);
  for (std::size_t axis = 0; axis < shape.size(); ++axis) {
    first[axis] = index[axis] * shape[axis];
    present[axis] = std::min(shape[axis], present[axis] - first[axis]);
  }
  // It holds the pyramid for as long as the file lives.
  const auto place = [=, pyramid = pyramid_](Index number) {
    const ShardIndex at = position_in(number, present);
    return Pyramid::Place{first[0] + at[0],
                          first[1] + at[1],
                          level,
                          {first[2] + at[2], first[3] + at[3], first[4] + at[4]}};
  };
  const Index chunk_bytes = pyramid_->chunk_bytes(level);
  const Run chunks = pyramid_->chunks(0, count_of(present), place);
  auto file = std::make_shared<Runs>();
  file->add(chunks);
  file->add(Run::of(chunks.end(), 16 * count_of(shape) + 4, 1,
                    [=](Index) { return shard_index(shape, present, chunk_bytes); }));
  return file;
}

}  // namespace siffmount

#include "formats/imaris/volume_zone.hpp"

#include "formats/deflate.hpp"
#include "runtime/text.hpp"

namespace siffmount {
namespace {

constexpr Index kChunkFan = 64;
constexpr Index kChunkKeySize = 8 + 4 * 8;
constexpr Index kDiskBlock = 4096;
constexpr Index kLargeVolume = 16 * kMiB;  // voxels

}  // namespace

Bytes compress_chunk(const Pyramid& pyramid, const Pyramid::Slab& slab,
                     const Pyramid::Place& chunk) {
  Memory& memory = pyramid.stack().runtime().memory();
  const Bytes plain = memory.allocate(pyramid.chunk_bytes(chunk.level));
  pyramid.read_chunk(slab, chunk, 0, plain.span());
  return deflate(memory, plain.span());
}

VolumeZone::VolumeZone(const ImarisDescription& description, bool gzip)
    : description_(description), pyramid_(description.pyramid()), gzip_(gzip) {
  // A histogram needs the whole volume, so reading the last chunk or the index must not reach it.
  const bool is_large = product(pyramid_.levels().front().size) > kLargeVolume;
  // Large chunks start on disk blocks, so that the unused rest of a slot can be a hole in a copy.
  const Index alignment = pyramid_.chunk_bytes(0) >= 16 * kDiskBlock ? kDiskBlock : 8;
  for (Index number = 0; number < std::ssize(pyramid_.levels()); ++number) {
    LevelPlan plan{{1, kChunkFan, kChunkKeySize, product(pyramid_.levels()[number].chunks())},
                   0,
                   0,
                   size_,
                   0,
                   0,
                   0};
    const Index bytes = pyramid_.chunk_bytes(number);
    plan.slot = gzip ? round_up(deflate_bound(bytes), alignment) : bytes;
    plan.group = round_up(kChunkFan * plan.slot + plan.tree.node_size(), alignment);
    plan.upper_index = plan.leaf_address(plan.tree.leaves() - 1) + plan.tree.node_size();
    plan.histogram = plan.upper_index + plan.tree.upper_size() + (is_large ? kReadAheadGap : 0);
    plan.fine_histogram = plan.histogram + 8 * HistogramScale::kCoarseBins;
    size_ = round_up(plan.fine_histogram +
                         (description.has_fine_histogram() ? 8 * HistogramScale::kMostBins : 0),
                     alignment);
    levels_.push_back(plan);
  }
}

std::shared_ptr<const Bytes> VolumeZone::compressed(const Pyramid::Place& chunk) const {
  Cache& cache = pyramid_.stack().runtime().cache();
  return cache.get(
      pyramid_.key_of("gzip", chunk), Keep::briefly, pyramid_.chunk_bytes(chunk.level), [&] {
        Bytes bytes = compress_chunk(pyramid_, *pyramid_.slab(pyramid_.slab_of(chunk)), chunk);
        // The index comes after the chunks, when they may be gone.
        cache.put(pyramid_.key_of("gzip size", chunk), Keep::briefly, sizeof(Index),
                  std::make_shared<Index>(bytes.size()));
        return bytes;
      });
}

std::string VolumeZone::chunk_key(Pyramid::Place volume, Index number, bool describes_chunk) const {
  const Level& level = pyramid_.levels()[volume.level];
  const Extent3 grid = level.chunks();
  const bool is_end = number == product(grid);
  volume.at = is_end ? grid : unravel(number, grid);
  Index size = is_end ? 0 : pyramid_.chunk_bytes(volume.level);
  if (gzip_ && describes_chunk) {
    const auto known =
        pyramid_.stack().runtime().cache().find<Index>(pyramid_.key_of("gzip size", volume));
    size = known ? *known : compressed(volume)->size();
  }
  Packer key;
  key.u32(size).u32(0);
  for (std::size_t axis = 0; axis < 3; ++axis) key.u64(volume.at[axis] * level.chunk[axis]);
  return key.u64(is_end ? size_of(pyramid_.stack().type()) : 0).take();
}

Run VolumeZone::chunk_run(const Pyramid::Place& volume, Index group, Index address) const {
  const LevelPlan& plan = levels_[volume.level];
  const Level& level = pyramid_.levels()[volume.level];
  const auto place = [volume, group, grid = level.chunks()](Index i) {
    return Pyramid::Place{volume.t, volume.c, volume.level, unravel(group * kChunkFan + i, grid)};
  };
  const Index count = std::min(kChunkFan, plan.tree.items - group * kChunkFan);
  if (!gzip_) return pyramid_.chunks(address, count, place);
  return Run::cached(address, plan.slot, count,
                     [this, place](Index i) { return compressed(place(i)); });
}

void VolumeZone::add_to(Runs& runs, Index t, Index c, Index address) const {
  for (Index number = 0; number < std::ssize(levels_); ++number) {
    const LevelPlan& plan = levels_[number];
    const Pyramid::Place volume{t, c, number, {}};
    const hdf5::BTree::KeyOf key = std::bind_front(&VolumeZone::chunk_key, this, volume);
    const hdf5::BTree::AddressOf leaf = [&plan, address](Index i) {
      return address + plan.leaf_address(i);
    };
    const auto group_runs = [=, this, &plan](Index group) {
      auto inner = std::make_unique<Runs>();
      inner->add(chunk_run(volume, group, address + plan.chunks + group * plan.group));
      inner->add(Run::of(leaf(group), plan.tree.node_size(), 1, [=, &plan](Index) {
        return plan.tree.leaf(
            group, leaf, [&](Index chunk) { return address + plan.chunk_address(chunk); }, key);
      }));
      return inner;
    };
    const Index full = plan.tree.leaves() - 1;
    const Index last = plan.chunks + full * plan.group;
    runs.add(Run::nested(address + plan.chunks, plan.group, full, group_runs));
    runs.add(Run::nested(address + last, plan.upper_index - last, 1,
                         [=](Index) { return group_runs(full); }));
    plan.tree.add_upper_levels(runs, address + plan.upper_index, leaf, key);

    runs.add(Run::of(
        address + plan.histogram, plan.fine_histogram - plan.histogram, 1, [=, this](Index) {
          const auto counts = coarse_histogram(pyramid_.histogram(t, c, number).span());
          return std::string(text_of(std::as_bytes(std::span(counts))));
        }));
    if (!description_.has_fine_histogram()) continue;
    runs.add({address + plan.fine_histogram, 8 * HistogramScale::kMostBins, 1,
              [=, this](Index, Index offset, std::span<std::byte> out) {
                copy_padded(std::as_bytes(pyramid_.histogram(t, c, number).span()), offset, out);
              }});
  }
}

}  // namespace siffmount

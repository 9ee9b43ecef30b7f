#include "formats/pyramid.hpp"

#include "runtime/workers.hpp"
#include "stack/frames.hpp"

namespace siffmount {
namespace {

template <class T>
void average_parents(const Volume<T, 3>& from, const Extent3& shrink, const Volume<T, 3>& to) {
  // Up to 16 bits, whole numbers give what float32 would, and are faster.
  using Wide = std::conditional_t<sizeof(T) == 8 || std::is_integral_v<T>, double, float>;
  using Sum = std::conditional_t<sizeof(T) <= 2, std::int32_t, Wide>;
  const Index width = to.shape(2);
  std::vector<Sum> sums(width);
  for (Index line = 0; line < to.shape(0) * to.shape(1); ++line) {
    const Index z = line / to.shape(1);
    const Index y = line % to.shape(1);
    std::ranges::fill(sums, Sum{});
    for (Index parent = 0; parent < shrink[0] * shrink[1]; ++parent) {
      const T* row =
          &from(z * shrink[0] + parent / shrink[1], y * shrink[1] + parent % shrink[1], 0);
      if (shrink[2] == 2) {
        for (Index x = 0; x < width; ++x)
          sums[x] = sums[x] + static_cast<Sum>(row[2 * x]) + static_cast<Sum>(row[2 * x + 1]);
      } else {
        for (Index x = 0; x < width; ++x) sums[x] += static_cast<Sum>(row[x]);
      }
    }
    T* out = &to(z, y, 0);
    const Sum eighths = static_cast<Sum>(
        8 / product(shrink));  // NOLINT(bugprone-integer-division): it is 1, 2 or 4
    for (Index x = 0; x < width; ++x) out[x] = static_cast<T>(sums[x] * eighths / 8);
  }
}

}  // namespace

Pyramid::Pyramid(StackPtr stack, const std::optional<Extent3>& chunk, ScaleOfChannel scale,
                 const Key& scale_key)
    : stack_(std::move(stack)),
      levels_(pyramid_levels(stack_->shape(), stack_->type(), chunk)),
      scale_(std::move(scale)),
      key_(stack_->key().with("pyramid", levels_.front().chunk, scale_key)),
      digests_(product(levels_.front().size) * size_of(stack_->type()) >
                       stack_->runtime().cache().brief_capacity() / 2
                   ? Keep::long_term
                   : Keep::briefly) {}

Key Pyramid::key_of(std::string_view what, const Place& place) const {
  return key_.with(what, place);
}

Pyramid::Place Pyramid::slab_of(const Place& chunk) const {
  Place place = chunk;
  place.at[2] /= levels_[chunk.level].chunks_in_slab();
  return place;
}

Extent3 Pyramid::size_of_slab(const Place& place) const {
  const Level& level = levels_[place.level];
  Extent3 size{};
  for (std::size_t axis = 0; axis < 3; ++axis)
    size[axis] = std::min(level.slab[axis], level.size[axis] - place.at[axis] * level.slab[axis]);
  return size;
}

std::shared_ptr<const Pyramid::Slab> Pyramid::slab(const Place& place) const {
  return stack_->runtime().cache().get(key_of("slab", place), Keep::briefly,
                                       product(size_of_slab(place)) * size_of(stack_->type()),
                                       [&] { return make_slab(place); });
}

std::shared_ptr<const Pyramid::Digest> Pyramid::digest(const Place& place) const {
  const auto known = stack_->runtime().cache().find<Digest>(key_of("digest", place));
  return known ? known : slab(place)->digest;
}

/// Makes a slab from the digests of the finer slabs under it.
void Pyramid::gather(const Place& place, const Block& voxels) const {
  const Level& level = levels_[place.level];
  const Level& finer = levels_[place.level - 1];
  for (Index part = 0; part < product(level.shrink); ++part) {
    const Extent3 corner = unravel(part, level.shrink);
    Place child{place.t, place.c, place.level - 1, {}};
    Extent3 origin{};
    bool contributes = true;
    for (std::size_t axis = 0; axis < 3; ++axis) {
      child.at[axis] = place.at[axis] * level.shrink[axis] + corner[axis];
      origin[axis] = corner[axis] * finer.slab[axis] / 2;
      contributes =
          contributes && child.at[axis] < finer.slabs()[axis] && origin[axis] < voxels.shape(axis);
    }
    if (!contributes) continue;
    const Block reduced = digest(child)->reduced;
    copy_pixels(reduced, voxels.sub(origin, reduced.shape()), stack_->type());
  }
}

Pyramid::Slab Pyramid::make_slab(const Place& place) const {
  const Extent3 size = size_of_slab(place);
  Runtime& runtime = stack_->runtime();
  const PixelType type = stack_->type();
  const HistogramScale scale = scale_ ? scale_(place.c) : HistogramScale{};
  const Block voxels = allocate_block(runtime, type, size);
  if (place.level == 0) {
    const Extent3& slab = levels_[0].slab;
    stack_->read(
        {place.t, place.c, place.at[0] * slab[0], place.at[1] * slab[1], place.at[2] * slab[2]},
        voxels);
  } else {
    gather(place, voxels);
  }

  const auto made = std::make_shared<Digest>();
  if (scale_) made->histogram = scale.count(runtime, voxels);
  if (place.level + 1 < std::ssize(levels_)) {
    const Extent3& shrink = levels_[place.level + 1].shrink;
    made->reduced = allocate_block(runtime, type,
                                   {size[0] / shrink[0], size[1] / shrink[1], size[2] / shrink[2]});
    with_type(type,
              [&]<class T>(T) { average_parents(voxels.as<T>(), shrink, made->reduced.as<T>()); });
  }
  const Index bytes = made->reduced.size() * size_of(type) + 8 * made->histogram.size();
  if (bytes > 0) runtime.cache().put(key_of("digest", place), digests_, bytes, made);
  return {voxels, made};
}

Run Pyramid::chunks(Index address, Index count, const std::function<Place(Index)>& place) const {
  const Index level = place(0).level;
  return {address,
          chunk_bytes(level),
          count,
          [=, this](Index number, Index offset, std::span<std::byte> out) {
            read_chunk(*slab(slab_of(place(number))), place(number), offset, out);
          },
          [=, this](Index number, Index offset, Index, VirtualFile::Tasks& tasks) {
            const Place chunk = place(number);
            if (offset == 0 && chunk.at[2] % levels_[level].chunks_in_slab() == 0)
              tasks.emplace_back([this, chunk] { slab(slab_of(chunk)); });
          },
          [=, this](Index number, Index offset, Index most) -> detail::Loan {
            const Place whole = slab_of(place(number));
            if (size_of_slab(whole) != levels_[level].chunk) return {most};
            const auto made = slab(whole);
            return {most,
                    {made, made->voxels.data() + offset},
                    offset + most == chunk_bytes(level) ? key_of("slab", whole) : Key{}};
          }};
}

void Pyramid::read_chunk(const Slab& slab, const Place& chunk, Index offset,
                         std::span<std::byte> out) const {
  const Level& level = levels_[chunk.level];
  const Index pixel = size_of(stack_->type());
  if (slab.voxels.shape() == level.chunk) {
    std::memcpy(out.data(), slab.voxels.data() + offset, out.size());
    return;
  }
  const Index left = chunk.at[2] % level.chunks_in_slab() * level.chunk[2];
  const Index stored = std::min(level.chunk[2], slab.voxels.shape(2) - left) * pixel;
  const Index row_bytes = level.chunk[2] * pixel;
  const Run planes{0, level.chunk[1] * row_bytes, level.chunk[0], {}};
  const Run rows{0, row_bytes, level.chunk[1], {}};
  planes.for_each_piece(offset, std::ssize(out), [&](Index z, Index start, Index count, Index to) {
    rows.for_each_piece(start, count, [&](Index y, Index within, Index size, Index at) {
      const bool inside = z < slab.voxels.shape(0) && y < slab.voxels.shape(1);
      copy_padded(inside ? std::span(&slab.voxels(z, y, left), stored) : std::span<std::byte>(),
                  within, out.subspan(to + at, size));
    });
  });
}

Buffer<std::uint64_t> Pyramid::histogram(Index t, Index c, Index level) const {
  Runtime& runtime = stack_->runtime();
  return *runtime.cache().get(
      key_of("histogram", {t, c, level, {}}), Keep::briefly, 8 * HistogramScale::kMostBins, [&] {
        auto total = runtime.memory().zeros<std::uint64_t>(scale_(c).bins);
        const Extent3 grid = levels_[level].slabs();
        for (Index i = 0; i < product(grid); ++i) {
          const auto part = digest({t, c, level, unravel(i, grid)});
          std::ranges::transform(total, part->histogram, total.begin(), std::plus{});
        }
        return total;
      });
}

}  // namespace siffmount

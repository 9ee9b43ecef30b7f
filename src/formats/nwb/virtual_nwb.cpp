#include "formats/hdf5/b_tree.hpp"
#include "formats/nwb/skeleton.hpp"
#include "runtime/cache.hpp"
#include "runtime/work_context.hpp"

namespace siffmount::nwb {
namespace {

constexpr Index kChunkFan = 64;
/// A chunk's size and filter mask, and its corner along three axes and within an element.
constexpr Index kChunkKeySize = 8 + 4 * 8;
/// The kernel reads about this much around what is asked for, which must then cost no pixel.
constexpr Index kBlank = 384 * kKiB;

/// The skeleton, the chunks' indexes, the frames in the source's order, and last the series, which
/// a copy has mostly computed by then.
class VirtualNwb final : public Runs {
 public:
  explicit VirtualNwb(NwbContents contents)
      : contents_(std::move(contents)), chunks_(contents_.frames) {
    const Skeleton skeleton(contents_);
    add({0, skeleton.bytes.size(), 1,
         [bytes = skeleton.bytes](Index, Index offset, std::span<std::byte> out) {
           copy_padded(bytes.span(), offset, out);
         }});
    const hdf5::BTree tree{1, kChunkFan, kChunkKeySize, chunks_.in_series()};
    const Index index_size = tree.leaves() * tree.node_size() + tree.upper_size();
    const Index indexes = round_up(size(), 8);
    frames_ = round_up(indexes + chunks_.series() * index_size + kBlank, 4 * kKiB);
    for (Index series = 0; series < chunks_.series(); ++series)
      skeleton.point(skeleton.frames[series],
                     add_index(tree, series, indexes + series * index_size));
    add(Run::cached(frames_, chunks_.bytes(), chunks_.count(),
                    std::bind_front(&VirtualNwb::chunk, this)));
    add_blank();
    for (const auto& [header, series] : skeleton.series)
      skeleton.point(header, add_series(series, header));
    if (!skeleton.series.empty()) add_blank();
    skeleton.set_file_size(size());
  }

 private:
  Runtime& runtime() const { return contents_.frames->runtime(); }

  void add_blank() {
    add(Run::of(size(), kBlank, 1, [](Index) { return ""; }));
  }

  /// Returns its root.
  Index add_index(const hdf5::BTree& tree, Index series, Index address) {
    const hdf5::BTree::AddressOf leaf = [address, size = tree.node_size()](Index number) {
      return address + number * size;
    };
    const hdf5::BTree::KeyOf key = [this](Index item, bool) {
      Packer out;
      out.u32(item < chunks_.in_series() ? chunks_.bytes() : 0).u32(0);
      for (const Index position : chunks_.corner_of(item)) out.u64(position);
      return out.u64(0).take();
    };
    add(Run::of(address, tree.node_size(), tree.leaves(), [=, this](Index number) {
      return tree.leaf(
          number, leaf,
          [&](Index item) { return frames_ + chunks_.number_of(series, item) * chunks_.bytes(); },
          key);
    }));
    tree.add_upper_levels(*this, leaf(tree.leaves()), leaf, key);
    return tree.root(address, leaf(tree.leaves()));
  }

  std::shared_ptr<const Bytes> chunk(Index number) const {
    return runtime().cache().get(
        contents_.key.with("nwb chunk", number), Keep::briefly, chunks_.bytes(), [&] {
          Bytes bytes = chunks_.read(number);
          const auto [first, end] = chunks_.timepoints_ended_by(number);
          try {
            for (Index t = first;
                 t < end && contents_.in_passing && WorkContext::current().is_sequential; ++t)
              contents_.in_passing(t);
          } catch (const Error&) {  // NOLINT(bugprone-empty-catch)
            // The frames are right all the same. Whoever reads the series meets this again.
          }
          return bytes;
        });
  }

  /// Returns where it starts.
  Index add_series(const NwbSeries& series, Index header) {
    const Index row_bytes = series.columns * Index{sizeof(double)};
    const Index rows = contents_.frames->shape().t;
    const Index whole_groups = rows / series.rows_at_once;
    const auto values = [this, series, header, row_bytes](Index group) {
      return runtime().cache().get(
          contents_.key.with("nwb rows", header, group), Keep::briefly,
          series.rows_at_once * row_bytes,
          [&] { return rows_of(*contents_.frames, series, group).as<std::byte>(); });
    };
    const auto add_groups = [&](Index first, Index count, Index rows_in_each) {
      add(Run::cached(size(), rows_in_each * row_bytes, count,
                      [=](Index i) { return values(first + i); }));
    };
    const Index start = size();
    add_groups(0, whole_groups, series.rows_at_once);
    add_groups(whole_groups, 1, rows % series.rows_at_once);
    return start;
  }

  NwbContents contents_;
  FrameChunks chunks_;
  Index frames_ = 0;
};

}  // namespace
}  // namespace siffmount::nwb

namespace siffmount {

VirtualFilePtr nwb_file(NwbContents contents) {
  return std::make_shared<nwb::VirtualNwb>(std::move(contents));
}

}  // namespace siffmount

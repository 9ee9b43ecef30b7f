#include "analysis/registration/engine/card/card_blocks.hpp"

#include "analysis/registration/nonrigid/block_matcher.hpp"

namespace siffmount::card {
namespace {

BlockLayout::Axis uploaded(Workspace& work, const Blocks::Axis& axis) {
  return {static_cast<int>(axis.corners.size()), static_cast<int>(axis.side),
          work.upload(axis.corners), work.upload(axis.tapers)};
}

}  // namespace

Fields make_fields(Workspace& work, const WarpGrid& grid, const std::vector<float>& nodes,
                   const std::vector<Offset>& starts, const Offset& spacing, Index width) {
  const Index components = 2 * std::ssize(starts);
  const Fields fields{work.upload(starts),
                      spacing,
                      {grid.step_y, grid.step_x},
                      work.cube<AlignedCubic>(extent_of(components, grid.rows - 1, width))};
  work.launch(
      fields.cubics.extent,
      MakeFields{{work.upload(nodes), extent_of(components, grid.rows, grid.columns)}, fields});
  return fields;
}

CardBlocks::CardBlocks(Workspace& work, const Estimation& estimation,
                       std::span<const Moment> moments, const CleanedFrames& frames,
                       const References& references)
    : work_(work),
      estimation_(estimation),
      blocks_(estimation),
      layout_{uploaded(work, blocks_.y), uploaded(work, blocks_.x)},
      images_(work.cube<float>(frames.binned.extent)),
      reference_images_(work.cube<float>(images_.extent)),
      warped_(work.cube<float>(images_.extent)),
      tiles_(work.cube<float>(extent_of(std::ssize(moments) * estimation.grid().nodes(),
                                        blocks_.y.side, blocks_.x.side))),
      reference_spectra_(work.cube<Pair>(
          {tiles_.extent.items, tiles_.extent.rows, tiles_.extent.columns / 2 + 1})),
      spectra_(work.cube<Pair>(reference_spectra_.extent)) {
  std::vector<BlockFrame> facts;
  for (const Moment& moment : moments) {
    const auto reference = Reference::of(estimation, moment.z);
    planes_.at(facts.size()) =
        work.resident(estimation.key.with("blocks", moment.z, estimation.settings.block_size), [&] {
          const Buffer<float> sums = sample_sums(estimation, moment.z);
          std::vector<float> all(sums.begin(), sums.end());
          std::ranges::copy(block_weights(blocks_, *reference), std::back_inserter(all));
          return all;
        });
    facts.push_back({share_in(*reference, estimation.member_of(moment.t)),
                     reference->has_artefacts(), reference->has_ripple()});
  }
  const BlockFrame* const on_card = work.upload(facts);
  choose_images(frames, references, on_card, std::ranges::any_of(facts, &BlockFrame::has_ripple));
  work.launch(images_.extent, MakeBlockReferences{images_, planes_, on_card, reference_images_});
  transform_blocks(reference_images_, reference_spectra_.data);
}

void CardBlocks::choose_images(const CleanedFrames& frames, const References& references,
                               const BlockFrame* facts, bool has_ripple) const {
  Cube<float> without_lines;
  if (has_ripple) {
    const TileShape& shape = estimation_.tiles;
    const auto muted = work_.cube<Pair>(frames.spectra.extent);
    without_lines =
        work_.cube<float>(extent_of(muted.extent.items, shape.y.padded, shape.x.padded));
    work_.launch(muted.extent,
                 MuteLines{frames.spectra, references, static_cast<float>(shape.size()), muted});
    work_.inverse(muted.data, without_lines);
  }
  work_.launch(images_.extent, ChooseBlockFrames{frames.binned, frames.cleaned, without_lines,
                                                 frames.tapers, frames.states, facts, images_});
}

void CardBlocks::transform_blocks(const Cube<float>& images, Pair* spectra) const {
  const int count = tiles_.extent.items;
  const auto columns = work_.cube<WeightedSum>({1, layout_.x.side, count});
  const auto means = work_.cube<float>({1, 1, count});
  work_.launch({1, count, layout_.x.side}, SumBlockColumns{images, layout_, columns});
  work_.launch(means.extent, JoinBlockColumns{columns, means.data});
  work_.launch(tiles_.extent, CutBlocks{images, layout_, means.data, tiles_});
  work_.forward(tiles_, spectra);
}

std::vector<std::vector<BlockPeak>> CardBlocks::measure(
    std::span<const std::optional<BlockQuery>> queries) const {
  std::vector<float> nodes;
  for (const std::optional<BlockQuery>& query : queries) {
    for (const Index axis : {0, 1})
      std::ranges::copy(nodes_in_samples(estimation_, query.value_or(BlockQuery{}), axis),
                        std::back_inserter(nodes));
  }
  const Offset bin = estimation_.in_pixels({1, 1});
  const std::vector starts(queries.size(), Offset{(bin.y - 1) / 2, (bin.x - 1) / 2});
  const Fields fields =
      make_fields(work_, estimation_.grid(), nodes, starts, bin, images_.extent.columns);
  work_.launch(warped_.extent, WarpOntoReferences{images_, reference_images_, fields, warped_});
  transform_blocks(warped_, spectra_.data);

  const int in_frame = layout_.y.nodes * layout_.x.nodes;
  const auto peaks = work_.cube<BlockPeak>({1, 1, tiles_.extent.items});
  work_.launch(spectra_.extent, FilterBlocks{spectra_, reference_spectra_, planes_, in_frame,
                                             2 * images_.extent.rows * images_.extent.columns});
  work_.launch(
      peaks.extent,
      FindBlockPeaks{windows_of(work_, spectra_.data, tiles_, blocks_.correlations()), peaks.data});
  const Buffer<BlockPeak> found = work_.download(peaks.data, peaks.extent.size());
  work_.wait();
  std::vector<std::vector<BlockPeak>> all;
  for (const BlockPeak* first = found.begin(); first != found.end(); first += in_frame)
    all.emplace_back(first, first + in_frame);
  return all;
}

}  // namespace siffmount::card

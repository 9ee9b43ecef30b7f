#include "analysis/registration/engine/card/card_matching.hpp"

#include "runtime/workers.hpp"

namespace siffmount::card {

LoadedFrames LoadedFrames::of(Workspace& work, const Footage& footage,
                              std::span<const Moment> moments) {
  const Stack& stack = footage.pixels();
  const Shape& shape = stack.shape();
  const Extent extent = extent_of(std::ssize(moments) * shape.c, shape.y, shape.x);
  const Bytes bytes = work.pinned<std::byte>(extent.size() * size_of(stack.type()));
  const Block block = block_over(bytes, stack.type(), {extent.items, shape.y, shape.x});
  stack.runtime().workers().parallel_for(extent.items, [&](Index i) {
    stack.read({moments[i / shape.c].t, i % shape.c, moments[i / shape.c].z}, block.range(0, i, 1));
  });
  return {block,
          {work.upload(bytes), extent, stack.type(), static_cast<int>(shape.c)},
          footage.all != nullptr ? static_cast<int>(footage.channel) : 0};
}

CleanedFrames CleanedFrames::of(Workspace& work, const TileShape& shape, const LoadedFrames& frames,
                                std::span<const UsualLevels> usual, Pair* into) {
  const Index count = std::ssize(usual);
  const Extent samples = extent_of(count, shape.y.samples, shape.x.samples);
  const Extent each_row = extent_of(count, 1, shape.y.samples);
  const Extent values = extent_of(count, shape.y.padded, shape.half_columns());
  std::vector<FrameState> fresh;
  for (const UsualLevels& levels : usual) fresh.push_back({levels});
  const CleanedFrames result{{work.upload(shape.y.taper), work.upload(shape.x.taper)},
                             work.upload(fresh),
                             work.cube<float>(samples),
                             work.cube<float>(samples),
                             into != nullptr ? Cube<Pair>{into, values} : work.cube<Pair>(values)};
  const auto& [tapers, states, binned, cleaned, spectra] = result;
  work.launch(samples, BinFrames{frames.on_card, frames.channel, static_cast<int>(shape.y.bin),
                                 static_cast<int>(shape.x.bin), binned});

  const auto parts = work.cube<RowPart>(extent_of(count, kRowParts, shape.y.samples));
  const auto rows = work.cube<RowLevel>(each_row);
  const auto measure_rows = [&] {
    work.launch(extent_of(count, shape.y.samples, kRowParts),
                SumRowParts{result.binned, result.tapers, parts});
    work.launch(
        each_row,
        JoinRowParts{parts, std::accumulate(shape.x.taper.begin(), shape.x.taper.end(), 0.0F),
                     rows});
  };
  measure_rows();
  const auto rows_with_glare = work.cube<int>(each_row);
  const auto glare = work.cube<std::uint8_t>(samples);
  const auto wide_glare = work.cube<std::uint8_t>(samples);
  work.launch(each_row, FindGround{rows, states, rows_with_glare});
  work.launch(samples, FindGlare{binned, rows, static_cast<int>(shortest_glare(shape)), states,
                                 glare, rows_with_glare});
  work.launch(samples, WidenGlare{states, glare, wide_glare});
  work.launch(samples, LevelOut{states, wide_glare, binned});
  measure_rows();

  const auto weights = work.cube<float>(each_row);
  const auto columns = work.cube<float>(extent_of(count, 1, shape.x.samples));
  const auto tiles = work.cube<float>(extent_of(count, shape.y.padded, shape.x.padded));
  work.launch(each_row, WeighRows{rows, rows_with_glare, states, weights});
  work.launch(columns.extent, SumColumns{binned, weights, rows, tapers, columns});
  work.launch(samples, RemoveLevels{binned, weights, columns, rows, states, cleaned});
  work.launch(tiles.extent, MakeTiles{cleaned, states, tapers, tiles});
  work.forward(tiles, spectra.data);
  return result;
}

std::vector<float> packed(const Reference& reference) {
  const SavedReference& saved = reference.saved();
  const Index size = reference.weights().size();
  std::vector<float> all(References::kFloatsForAValue * size);
  const auto put = [&](References::Part part, auto values) {
    std::memcpy(&all[part * size], values.data(), values.size_bytes());
  };
  put(References::kFilter, std::span(reference.filter(), size));
  put(References::kSum, saved.sum);
  put(References::kCeilings, saved.ceilings);
  put(References::kWeights, reference.weights().span());
  put(References::kShares, saved.shares);
  return all;
}

Share share_in(const Reference& reference, std::optional<Index> member) {
  if (!reference.leaves_out(member)) return {};
  const SavedReference::Member& own = reference.saved().members[*member];
  return {own.down, own.right, 1 / static_cast<float>(reference.used() - 1)};
}

Cube<float> windows_of(Workspace& work, Pair* products, const Cube<float>& surfaces,
                       const Correlations& sizes) {
  const auto windows = work.cube<float>(
      extent_of(2 * sizes.reach_y + 1, 2 * sizes.reach_x + 1, surfaces.extent.items));
  work.inverse(products, surfaces);
  work.launch(windows.extent, CutWindows{surfaces, windows});
  return windows;
}

std::vector<FrameMatch> match_spectra(Workspace& work, const Estimation& estimation,
                                      const Cube<Pair>& spectra, const References& references,
                                      const std::vector<Share>& shares) {
  const int count = spectra.extent.items;
  const Correlations sizes = estimation.tiles.correlations();
  const auto powers = work.cube<float>({count, 1, kPowerParts});
  const auto products = work.cube<Pair>(spectra.extent);
  const auto peaks = work.cube<FramePeak>({1, 1, count});
  work.launch(powers.extent, SumPowers{spectra, references, powers});
  work.launch(products.extent, ApplyFilters{spectra, references, work.upload(shares),
                                            estimation.is_phase(), products});
  const Cube<float> windows = windows_of(
      work, products.data, work.cube<float>(extent_of(count, sizes.rows, sizes.columns)), sizes);
  work.launch(peaks.extent, FindFramePeaks{windows, powers, peaks.data});
  const Buffer<FramePeak> found = work.download(peaks.data, count);
  work.wait();
  std::vector<FrameMatch> matches;
  for (const auto& [peak, energy] : found)
    matches.push_back({peak, estimation.is_phase() ? 1 : energy});
  return matches;
}

}  // namespace siffmount::card

#include "analysis/registration/engine/card/card_batch.hpp"

#include "analysis/registration/moving.hpp"

namespace siffmount::card {
namespace {

StackPtr served_from(const LoadedFrames& loaded, std::span<const Moment> moments,
                     const Stack& others) {
  return generated(
      others.info(), [&loaded, moments, &others](const Position& origin, const Image& out) {
        const auto own = std::ranges::find_if(
            moments, [&](const Moment& each) { return each.t == origin.t && each.z == origin.z; });
        if (own == moments.end()) return others.read(origin, out.lifted());
        const Index item = (own - moments.begin()) * loaded.on_card.channels + loaded.channel;
        copy_pixels(loaded.on_host.sub({item, origin.y, origin.x}, {1, out.shape(0), out.shape(1)}),
                    out.lifted(), others.type());
      });
}

Move move_for(const Estimation& estimation, const Correction& correction) {
  const auto whole = [](double pixels) { return static_cast<int>(floor_of(-pixels)); };
  const auto [y, x] = correction.shift;
  return {way_to_move(estimation, correction),
          whole(y),
          whole(x),
          whole(correction.line_phase),
          fraction_of(-y),
          fraction_of(-x),
          fraction_of(-correction.line_phase),
          correction.line_phase,
          correction.valid(estimation.stack->shape())};
}

Fields fields_for(Workspace& work, const Estimation& estimation,
                  std::span<const std::optional<Correction>> corrections) {
  std::vector<float> nodes;
  std::vector<Offset> starts;
  for (const std::optional<Correction>& given : corrections) {
    const Correction correction = given.value_or(Correction{});
    starts.push_back({-correction.grid_origin.y, -correction.grid_origin.x});
    for (const Index axis : {0, 1})
      std::ranges::copy(nodes_of(estimation, correction, axis, -1), std::back_inserter(nodes));
  }
  return make_fields(work, estimation.grid(), nodes, starts, {1, 1}, estimation.stack->shape().x);
}

}  // namespace

CardBatch::CardBatch(SharedCard& card, const Footage& footage, std::span<const Moment> moments)
    : work_(card),
      moments_(moments),
      loaded_(LoadedFrames::of(work_, footage, moments)),
      deciding_(served_from(loaded_, moments, footage.deciding)) {}

const CardBatch::Prepared& CardBatch::prepared_for(const Estimation& estimation) {
  if (prepared_ && prepared_->estimation == estimation.key) return *prepared_;
  References references{{}, estimation.tiles.spectrum_size()};
  std::vector<UsualLevels> usual;
  std::vector<Share> shares;
  for (const Moment& moment : moments_) {
    const auto reference = Reference::of(estimation, moment.z);
    references.arrays.at(usual.size()) = work_.resident(estimation.key.with("reference", moment.z),
                                                        [&] { return packed(*reference); });
    usual.push_back(reference->traits().usual);
    shares.push_back(share_in(*reference, estimation.member_of(moment.t)));
  }
  prepared_ = {estimation.key, CleanedFrames::of(work_, estimation.tiles, loaded_, usual),
               references, std::move(shares)};
  return *prepared_;
}

std::vector<FrameMatch> CardBatch::match(const Estimation& estimation) {
  const Prepared& own = prepared_for(estimation);
  return match_spectra(work_, estimation, own.frames.spectra, own.references, own.shares);
}

std::vector<std::vector<BlockPeak>> CardBatch::match_blocks(
    const Estimation& estimation, std::span<const std::optional<BlockQuery>> queries) {
  const Prepared& own = prepared_for(estimation);
  if (!blocks_) blocks_.emplace(work_, estimation, moments_, own.frames, own.references);
  return blocks_->measure(queries);
}

std::vector<Block> CardBatch::corrected(const Estimation& estimation,
                                        std::span<const std::optional<Correction>> corrections) {
  std::vector<Move> moves;
  for (const std::optional<Correction>& correction : corrections)
    moves.push_back(correction ? move_for(estimation, *correction) : Move{});
  std::vector<Block> frames(moves.size());
  if (std::ranges::count(moves, WayToMove::photons, &Move::way) == std::ssize(moves)) return frames;
  const Fields fields = std::ranges::count(moves, WayToMove::bend, &Move::way) > 0
                            ? fields_for(work_, estimation, corrections)
                            : Fields{};
  Pixels out = loaded_.on_card;
  const Extent bytes =
      extent_of(out.extent.items, out.extent.rows, out.extent.columns * size_of(out.type));
  out.data = work_.cube<std::byte>(bytes).data;
  work_.launch(out.extent, MoveFrames{loaded_.on_card, work_.upload(moves), fields,
                                      estimation.settings.edges, estimation.subpixel, out});
  const Block all =
      block_over(work_.download(out.data, bytes.size()), out.type, loaded_.on_host.shape());
  work_.wait();
  for (Index i = 0; i < std::ssize(moves); ++i) {
    if (moves[i].way != WayToMove::photons)
      frames[i] = all.range(0, i * out.channels, out.channels);
  }
  return frames;
}

}  // namespace siffmount::card

// What the loadable CUDA module provides: memory, streams, transforms and launches.
#pragma once

#include <memory>
#include <stdexcept>
#include <string>
#include <variant>
#include <vector>

#include "analysis/registration/engine/card/kernels/blocks.hpp"

namespace siffmount::card {

/// Every call may throw it.
class Failure : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

class OutOfMemory : public Failure {
 public:
  OutOfMemory() : Failure("it is out of memory") {}
};

using Kernel =
    std::variant<BinFrames, SumRowParts, JoinRowParts, FindGround, FindGlare, WidenGlare, LevelOut,
                 WeighRows, SumColumns, RemoveLevels, MakeTiles, SumPowers, ApplyFilters,
                 CutWindows, FindFramePeaks, SumAligned, MakeFields, MoveFrames, MuteLines,
                 ChooseBlockFrames, MakeBlockReferences, WarpOntoReferences, SumBlockColumns,
                 JoinBlockColumns, CutBlocks, FilterBlocks, FindBlockPeaks>;

/// Work that is done in order, some time before `wait` returns. It is for one thread at a time.
class Stream {
 public:
  Stream() = default;
  virtual ~Stream() = default;
  Stream(const Stream&) = delete;
  Stream& operator=(const Stream&) = delete;

  virtual void upload(const void* pinned, void* to, Index bytes) = 0;
  virtual void download(const void* from, void* pinned, Index bytes) = 0;
  virtual void launch(const Extent& extent, const Kernel& kernel) = 0;
  /// Unnormalised. A spectrum has `columns / 2 + 1` values in a row, and the inverse spoils it.
  virtual void forward(const Cube<float>& tiles, Pair* spectra) = 0;
  virtual void inverse(Pair* spectra, const Cube<float>& tiles) = 0;
  virtual void wait() = 0;
};

/// Any thread may call it.
class Card {
 public:
  Card() = default;
  virtual ~Card() = default;
  Card(const Card&) = delete;
  Card& operator=(const Card&) = delete;

  virtual std::string name() const = 0;
  virtual std::shared_ptr<void> allocate(Index bytes) const = 0;
  /// Host memory that every card can copy from and to.
  virtual std::shared_ptr<void> allocate_pinned(Index bytes) const = 0;
  virtual std::unique_ptr<Stream> make_stream() const = 0;
};

using Cards = std::vector<std::shared_ptr<const Card>>;

/// What the module exports. It adds the cards that can be used, or else sets `reason`.
using OpenCards = void (*)(Cards* cards, std::string* reason);
inline constexpr const char* kOpenCardsSymbol = "siffmount_open_cards_v3";

}  // namespace siffmount::card

// Parts of a stack, by position or by the text of a name under select/.
#pragma once

#include "siffmount/stack.hpp"

namespace siffmount {

/// Positions along one axis, from 0, held as arithmetic runs so that a long list costs nothing.
class IndexList {
 public:
  struct Run {
    Index first = 0;
    Index count = 0;
    Index step = 1;
  };

  explicit IndexList(std::vector<Run> runs);
  static IndexList range(Index first, Index count) { return IndexList({{first, count, 1}}); }
  static IndexList of(const std::vector<Index>& positions);
  /// `picks` positions spread evenly over `count`, or all of them if there are no more.
  static IndexList sample(Index picks, Index count);

  /// From text such as "1-100x2+150", which counts from 1. Throws `Error`, which names `key`.
  static IndexList parse(std::string_view text, std::string_view key);

  Index size() const { return ends_.empty() ? 0 : ends_.back(); }
  Index operator[](Index i) const;
  Index greatest() const;
  bool contains(Index position) const;
  bool is_rising() const;
  /// How many positions of a rising list lie before `position`.
  Index count_before(Index position) const;
  /// The distance between neighbours, if it is the same throughout. A lone position has its run's.
  std::optional<Index> step() const;
  Key key() const;

 private:
  std::vector<Run> runs_;
  std::vector<Index> ends_;
};

/// A part of a stack, by position along each axis. An axis that is left out is kept whole.
struct Subset {
  std::optional<IndexList> t{}, c{}, z{}, y{}, x{};
};

/// The calibration follows. Throws `Error` for a position past the end.
StackPtr subset(StackPtr source, const Subset& part);

/// The same voxels under another of the 48 axis codes. No pixel is copied for it.
StackPtr oriented(StackPtr source, std::string_view code);

/// What a name under `select/` asks for.
struct Selection {
  /// From text such as "time=1-1000x2,planes=1+3". Throws `Error` with the reason.
  static Selection parse(std::string_view text);

  /// `part` with ScanImage's channel numbers turned into positions in `source`.
  Subset subset_of(const Stack& source) const;

  /// Cuts, pools and converts. `roi` applies before this, and `orient` after.
  StackPtr apply(StackPtr source, bool counts_add) const;

  Subset part;     ///< its `c` holds channel numbers less one
  Index pool = 0;  ///< 0: no pooling
  std::optional<Index> roi;
  std::optional<std::string> orient;
  std::optional<PixelType> type;
};

}  // namespace siffmount

// Virtual files made of runs of records of equal size.
#pragma once

#include <string>

#include "runtime/memory.hpp"
#include "siffmount/virtual_file.hpp"

namespace siffmount {

/// Records of one size that follow each other in a file.
struct Run {
  /// Fills `out` with the bytes of a record from `offset` on.
  using Fill = std::function<void(Index record, Index offset, std::span<std::byte> out)>;
  /// As `VirtualFile::plan`, within a record.
  using Plan =
      std::function<void(Index record, Index offset, Index size, VirtualFile::Tasks& tasks)>;
  /// As `VirtualFile::lend`, within a record.
  using Lend = std::function<detail::Loan(Index record, Index offset, Index most)>;

  /// For small records that are made whole. What `make` leaves of a record is zero.
  static Run of(Index start, Index record_size, Index count,
                std::function<std::string(Index)> make);

  /// For large records that `get` makes whole and keeps in the cache.
  static Run cached(Index start, Index record_size, Index count,
                    const std::function<std::shared_ptr<const Bytes>(Index)>& get);

  /// For records with runs of their own, made when needed. Their addresses are the file's.
  static Run nested(Index start, Index record_size, Index count,
                    const std::function<std::unique_ptr<VirtualFile>(Index)>& make);

  Index end() const { return start + record_size * count; }

  /// Calls `visit(record, offset within it, size, offset within the range)` over a range of the
  /// file.
  template <class Visit>
  void for_each_piece(Index offset, Index size, Visit visit) const {
    const Index stop = std::min(offset + size, end());
    Index at = std::max(offset, start);
    if (at >= stop) return;
    Index within = (at - start) % record_size;
    for (Index record = (at - start) / record_size; at < stop; ++record, within = 0) {
      const Index piece = std::min(record_size - within, stop - at);
      visit(record, within, piece, at - offset);
      at += piece;
    }
  }

  Index start = 0;
  Index record_size = 0;
  Index count = 0;
  Fill fill;
  Plan plan{};
  Lend lend{};
};

/// A file, or part of one, as a sorted list of runs with zeros between them. The record under
/// any offset is found by arithmetic, so nothing grows with the number of records.
class Runs : public VirtualFile {
 public:
  Runs() = default;

  /// Runs may be added in any order, and must not overlap.
  void add(Run run);

  Index size() const override { return runs_.empty() ? 0 : runs_.back().end(); }
  void read(Index offset, std::span<std::byte> out) const override;
  void plan(Index offset, Index size, Tasks& tasks) const override;
  detail::Loan lend(Index offset, Index most) const override;

 private:
  std::span<const Run> from(Index offset) const;

  std::vector<Run> runs_;
};

/// Up to `most` of the bytes from `offset` on. Past their end, nothing is lent.
detail::Loan loan_of(const std::shared_ptr<const Bytes>& bytes, Index offset, Index most);

/// Fills `out` with `bytes` from `offset` on, and with `padding` past their end.
void copy_padded(std::span<const std::byte> bytes, Index offset, std::span<std::byte> out,
                 std::byte padding = {});

}  // namespace siffmount

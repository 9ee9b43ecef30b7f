// The names in one folder of the data, held compactly: a folder may have half a million.
#pragma once

#include <atomic>
#include <deque>
#include <optional>

#include "runtime/fail.hpp"
#include "runtime/memory.hpp"
#include "siffmount/runtime.hpp"

namespace siffmount {

/// Entries are numbered in natural order, and hidden ones are left out. Making it touches no entry;
/// a link is followed only when its kind is asked for.
class Listing {
 public:
  /// Links that lead into `excluded` count as leading nowhere, and are never followed there.
  Listing(Runtime& runtime, fs::path folder, fs::path excluded);

  /// Of a sub-folder; null if it cannot be read.
  std::shared_ptr<const Listing> inside(Index entry) const;

  Runtime& runtime() const { return runtime_; }
  const fs::path& folder() const { return folder_; }
  const fs::path& excluded() const { return excluded_; }
  Index size() const { return std::ssize(entries_); }
  std::string_view name(Index entry) const { return entries_[entry].name(); }
  fs::path path(Index entry) const { return folder_ / name(entry); }
  std::optional<Index> find(std::string_view name) const;
  std::optional<Index> find_file(std::string_view name) const;

  bool is_file(Index entry) const { return kind(entry) == Kind::file; }
  bool is_folder(Index entry) const { return kind(entry) == Kind::folder; }
  /// These follow no link.
  bool is_link(Index entry) const { return may_be_file(entry) && may_be_folder(entry); }
  bool may_be_file(Index entry) const { return entries_[entry].listed != Kind::folder; }
  bool may_be_folder(Index entry) const { return entries_[entry].listed != Kind::file; }

 private:
  /// Not every filesystem lists the kinds of entries.
  enum class Kind : std::uint8_t { unknown, link, file, folder, nothing };
  struct Entry {
    std::string_view name() const { return {text, length}; }

    const char* text;
    std::uint16_t length;
    Kind listed;
    mutable Kind followed;  ///< used atomically
  };

  Kind kind(Index entry) const;
  void add(std::string_view name, Kind kind);

  Runtime& runtime_;
  fs::path folder_;
  fs::path excluded_;
  std::vector<Buffer<char>> texts_;
  Index text_used_ = 0;
  std::deque<Entry> entries_;
  Memory::Charge charge_;
};

using ListingPtr = std::shared_ptr<const Listing>;

}  // namespace siffmount

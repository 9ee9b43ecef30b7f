// How a reader says which entries of a folder are its own.
#pragma once

#include "readers/listing.hpp"
#include "readers/source.hpp"

namespace siffmount {

/// What a closer look at some files shows.
struct Finding {
  std::vector<Source> recordings{};
  std::vector<UnusedFile> unused{};
};

/// Goes from reader to reader, in the order of their table. A reader decides by names where it can,
/// and puts off reading headers until one of its recordings is asked for: a folder may hold
/// thousands, and each header may take a trip to a server.
class Claims {
 public:
  struct Deferred {
    std::vector<std::string> prefixes;
    std::function<Finding()> examine;
  };

  explicit Claims(ListingPtr listing) : listing_(std::move(listing)), taken_(listing_->size()) {}

  const ListingPtr& listing() const { return listing_; }

  /// What no reader has taken, may be a file, and has a name that `is_wanted`.
  std::vector<Index> free_files(const std::function<bool(std::string_view)>& is_wanted) const;
  void take(Index entry) { taken_[entry] = Taken::wholly; }
  /// For a link that has not been followed: if it leads to a folder, that is still shown.
  void take_if_file(Index entry) { taken_[entry] = Taken::if_file; }

  /// For what release 0.1 showed by itself. It is listed no more, and its path still opens.
  void cover(Index entry) { taken_[entry] = Taken::covered; }
  void set_aside(UnusedFile file) { unused_.push_back(std::move(file)); }

  /// A recording that is spread over the folder. If it is alone there, the folder stands for it.
  void add_spread(Source source) { spread_.push_back(std::move(source)); }

  /// Each recording that `examine` finds must have a stem that begins with one of `prefixes`.
  /// Any thread may call it, and more than once.
  void defer(std::vector<std::string> prefixes, std::function<Finding()> examine) {
    deferred_.push_back({std::move(prefixes), std::move(examine)});
  }

 private:
  friend class Folder;
  enum class Taken : std::uint8_t { no, if_file, wholly, covered };

  ListingPtr listing_;
  std::vector<Taken> taken_;
  std::vector<Source> spread_;
  std::vector<Deferred> deferred_;
  std::vector<UnusedFile> unused_;
};

}  // namespace siffmount

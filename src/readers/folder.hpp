// What one folder of the data holds: recordings, sub-folders, and files that add to recordings.
#pragma once

#include <map>

#include "readers/claims.hpp"

namespace siffmount {

/// It indexes nothing, and reads a header only when a question needs it. Any thread may ask.
class Folder {
 public:
  enum class Joining : std::uint8_t { no, numbered_recordings };

  explicit Folder(ListingPtr listing, Joining joining = Joining::no);

  /// The folder's siffmount.json, in any letter case.
  static std::optional<fs::path> settings_in(const Listing& listing);

  struct Contents {
    std::vector<Index> subfolders;  ///< less those that are a recording's side folder
    std::vector<SourcePtr> recordings;
  };
  Contents contents() const;
  /// All that could be called `name` in the view, or could clash with that; perhaps more.
  Contents contents_near(std::string_view name) const;
  /// What release 0.1 showed near that name, and is now a part of a larger recording.
  Contents covered_near(std::string_view name) const;

  /// The one recording that the folder stands for, such as Suite2p's output; else null.
  SourcePtr as_recording() const;

  /// A file that is no part of any recording.
  struct OtherFile {
    Index entry;
    std::string owner;  ///< the longest stem of a recording that it is named after, if any
  };
  /// Those whose names `is_wanted`.
  std::vector<OtherFile> other_files(const std::function<bool(std::string_view)>& is_wanted) const;

  /// The sub-folders that are named as the recording is, and hold none of their own.
  std::vector<Index> side_folders(const Source& source) const;

  /// What looks like a recording, and is not shown.
  std::vector<UnusedFile> unused() const;

  const Listing& listing() const { return *listing_; }
  const std::optional<fs::path>& settings() const { return settings_; }

 private:
  struct Examined {
    std::vector<SourcePtr> recordings;
    std::vector<UnusedFile> unused;
  };

  void index_free_entries(const Claims& claims);
  void join();
  const Examined& examined(Index claim) const;
  Contents gather(const std::vector<Index>& claims, const std::vector<Index>& folders) const;
  bool has_deferred(const std::function<bool(const Source&)>& is_counted) const;
  bool is_side_folder(Index entry, const Source& source) const;
  std::optional<std::string> owner_of(Index entry) const;
  SourcePtr with_ops(Source source) const;

  /// Gives what `make` gave for this key before. No lock is held meanwhile, since it may wait.
  template <class T, class Make>
  const T& memo(std::map<Index, T>& known, Index key, Make make) const;

  ListingPtr listing_;
  std::optional<fs::path> settings_;
  std::vector<SourcePtr> spread_;
  std::vector<Claims::Deferred> deferred_;
  std::vector<Claims::Taken> taken_;
  std::vector<UnusedFile> set_aside_;
  std::vector<Index> free_files_, free_folders_;
  /// By the letters and digits that their names in the view must begin with.
  std::multimap<std::string, Index, std::less<>> claims_by_prefix_, folders_by_prefix_;
  Memory::Charge charge_;

  mutable std::mutex mutex_;
  mutable std::map<Index, Examined> examined_;
  mutable std::map<Index, bool> holds_older_kinds_, holds_any_kind_;
  mutable std::map<Index, std::optional<std::string>> owners_;
  mutable std::map<Index, SourcePtr> as_recording_;
};

using FolderPtr = std::shared_ptr<const Folder>;

}  // namespace siffmount

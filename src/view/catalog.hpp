// Finds folders and recordings in the data, by their names in the view.
#pragma once

#include "recording/annotations.hpp"
#include "siffmount/view.hpp"
#include "view/names.hpp"

namespace siffmount {

/// It looks again whenever what it knows is older than half a second, so it needs no notice of
/// changes, which network folders do not give.
class Catalog {
 public:
  /// A folder of the data, or a recording in one. Making it reads nothing of its contents.
  struct Place {
    /// What lends it its owner, mode and time.
    const fs::path& path() const { return recording ? recording->parts.front().file : folder; }

    fs::path folder;
    std::vector<fs::path> settings{};             ///< in the folders above
    std::vector<fs::path> ancestors{};            ///< empty at the root
    std::vector<UnusedFile> misnamed_settings{};  ///< in the folders above
    bool is_behind_link = false;
    SourcePtr recording{};
  };

  /// `key` keeps its entries in the cache apart from another view's.
  Catalog(Runtime& runtime, const ViewOptions& options, const Key& key);

  Place root() const;
  FolderPtr folder_at(const Place& place) const;
  /// Null for an ordinary folder.
  RecordingFilesPtr recording_at(const Place& place) const;
  /// Has what `recording_at` gave count as new. A recording that grows faster than it can be opened
  /// would else be out of date at every step of a path.
  void renew(const Place& place, const RecordingFiles& files) const;
  AnnotationsPtr annotations_at(const Place& place, const DatasetPtr& dataset) const;

  /// Of an ordinary folder. Links back to a folder above are left out.
  std::vector<std::string> names_in(const Place& place) const;
  std::optional<Place> child(const Place& place, std::string_view name) const;
  /// A name that is not listed, in a folder of any kind: what release 0.1 showed there, and has
  /// since become a part of a larger recording.
  std::optional<Place> unlisted_child(const Place& place, std::string_view name) const;

 private:
  /// What `make` gave for this key, unless that was too long ago.
  template <class Make, class T = std::invoke_result_t<Make>>
  std::shared_ptr<const T> fresh(const Key& key, Make make) const;
  Folder::Joining joining_in(const Place& place, const Listing& listing) const;
  std::optional<Place> child_among(const Place& place, const Folder& folder,
                                   const Folder::Contents& contents, std::string_view name) const;
  bool is_shown(const Place& place, const Listing& listing, const NamedEntry& entry) const;

  Runtime& runtime_;
  const ViewOptions& options_;
  Key key_;
  bool data_is_file_;
};

}  // namespace siffmount

#pragma once

#include <chrono>
#include <map>

#include "readers/side_files/side_files.hpp"
#include "siffmount/view.hpp"
#include "view/names.hpp"

namespace siffmount {

/// What some files of the view depend on.
struct Inputs {
  Key version;
  Index modified_ns = 0;
  std::shared_ptr<const std::vector<fs::path>> paths;
};

/// A recording as it lies in the data folder now.
struct Located {
  std::string name;
  Source source;
  std::vector<InputFile> settings;  ///< the farthest first
  SideFiles side;
  Inputs pixels;  ///< all that raw and registered pixels depend on
  Inputs everything;
  std::shared_ptr<void> charge;
};

/// Finds folders and recordings in the data. It looks again whenever what it knows is older than
/// half a second, so it needs no notice of changes, which network folders do not give.
class Catalog {
 public:
  struct Listing {
    Folder folder;
    std::vector<NamedEntry> entries;
    std::map<std::string_view, const NamedEntry*> by_name;
    std::chrono::steady_clock::time_point made;
  };

  /// A folder of the data, or a recording in one. Making it reads nothing of its contents.
  struct Place {
    InputFile folder;
    std::string name;
    std::vector<InputFile> settings;  ///< in the folders above
    std::vector<FileStamp> ancestors;
    std::shared_ptr<const Listing> parent{};
    const Source* recording = nullptr;  ///< in `parent`
    bool is_root = false;
  };

  Catalog(Runtime& runtime, const ViewOptions& options);

  Place root() const;
  /// Null for an ordinary folder.
  std::shared_ptr<const Located> recording_at(const Place& place) const;

  /// Of an ordinary folder. Links back to a folder above are left out.
  std::vector<std::string> names_in(const Place& place) const;
  std::optional<Place> child(const Place& place, std::string_view name) const;

 private:
  std::shared_ptr<const Listing> listing(const fs::path& path) const;
  bool is_shown(const Place& place, const NamedEntry& entry) const;
  Located locate(const Place& place, const Listing& listing, const Source& source) const;

  Runtime& runtime_;
  const ViewOptions& options_;
  bool data_is_file_;
};

}  // namespace siffmount

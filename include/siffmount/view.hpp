// The tree of virtual files that a mount shows, and exporting from it.
#pragma once

#include "siffmount/device.hpp"
#include "siffmount/formats.hpp"

namespace siffmount {

struct ViewOptions {
  std::filesystem::path data;           ///< a folder or a single recording
  std::filesystem::path mount_point{};  ///< never looked into, wherever links in `data` lead
  Overrides overrides{};
  Device device = Device::automatic;
  bool is_export = false;  ///< `cells/` and `events/` are there whatever the settings say
};

/// The tree of virtual files for a data folder. It follows that folder as it changes.
///
/// Paths are relative, with "/" between names; the root is "". Any thread may call it.
class View {
 public:
  struct Entry {
    std::string name;
    bool is_folder = false;
    bool is_link = false;
  };

  struct Item {
    VirtualFilePtr file{};  ///< null for a folder
    Key version{};          ///< of a file: it changes whenever the bytes may
    Index modified_ns = 0;
    /// Of the file or folder in the data that it comes from.
    unsigned mode = 0, owner = 0, group = 0;
    /// Whoever cannot read all of these must not read the item.
    std::shared_ptr<const std::vector<std::filesystem::path>> inputs{};
    /// Where an export is better than a copy of `file`: writes it to a path.
    std::function<void(const std::filesystem::path&, const Progress&)> write{};
    /// Of a file from a set of thousands, of which `inputs` has only some: goes through them all.
    std::function<void(const std::function<void(const std::filesystem::path&)>&)>
        for_each_other_input{};
    std::uint64_t storage = 0;  ///< for `FileReader`
    /// A folder of the data, where a recording's is not yet known to be one.
    bool is_mirrored = false;
    std::string error{};  ///< of an ERROR.txt: why its recording cannot be read
    std::string
        link{};  ///< the relative path of a file with the same bytes, which a copy need not repeat
  };

  /// Throws `Error` for data that is missing, a bad setting, or a device that cannot be had.
  View(Runtime& runtime, ViewOptions options);
  ~View();
  View(const View&) = delete;
  View& operator=(const View&) = delete;

  /// None if there is no such name; a bad selection also leaves its reason in the log.
  std::optional<Item> find(std::string_view path) const;
  /// For a path that leads into a recording and names nothing there: why the recording or the
  /// selection cannot be read, or else its warnings, which tell of side files that were not used.
  std::vector<std::string> why_missing(std::string_view path) const;

  /// For a path that names nothing: the one that was probably meant.
  std::string nearest_path(std::string_view path) const;

  /// Throws `Error` unless `path` is a folder.
  std::vector<Entry> list(std::string_view path) const;

  struct Inventory {
    struct Unused {
      std::filesystem::path path;
      std::string reason;
    };

    std::vector<std::string>
        recordings;              ///< their paths in the view, also where they cannot be read
    std::vector<Unused> unused;  ///< what looks like a recording, a mask, a log or settings
  };
  /// It stops at the first, and opens none.
  bool has_recordings() const;
  /// Opens every recording.
  Inventory inventory() const;

  /// Fills the result store for all recordings, or for the runtime's shard of the work. Returns
  /// how many recordings failed; the log says why.
  Index warm(const Progress& progress) const;

  /// Device, memory, cache, work in progress, stalled storage and recent errors.
  std::string status_json() const;

  /// The size of the filesystem that the data lies on, in bytes.
  Index storage_size() const;

  Runtime& runtime() const;
  const ViewOptions& options() const;

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

struct ExportOptions {
  bool overwrite = false;
  bool resume = false;  ///< files that are already there count as done
  Progress progress{};
};

/// Writes a file or folder of the view to `out`, or the runtime's shard of a folder's files.
/// Nothing appears under its real name until it is whole. If recordings in a folder cannot be read,
/// it writes the rest and their ERROR.txt, and then throws `Error`.
void export_path(const View& view, std::string_view path, const std::filesystem::path& out,
                 const ExportOptions& options);

/// Writes small simulated recordings into a folder, and returns their paths.
std::vector<std::filesystem::path> write_demo(const std::filesystem::path& folder);

/// Whether `path` is `folder` or lies within it, once links are followed.
bool is_within(const std::filesystem::path& path, const std::filesystem::path& folder);

}  // namespace siffmount

#include <fcntl.h>

#include <random>

#include "runtime/fail.hpp"
#include "runtime/hdf5_handle.hpp"
#include "runtime/jobs.hpp"
#include "runtime/text.hpp"
#include "siffmount/descriptor.hpp"
#include "siffmount/log.hpp"
#include "siffmount/view.hpp"

namespace siffmount {
namespace {

/// A hidden name beside the real one. What is under it is removed unless it is committed.
class Staged {
 public:
  explicit Staged(fs::path target)
      : target_(std::move(target)),
        path_(target_.parent_path() /
              fmt::format(".siffmount-{:08x}.partial", std::random_device()())) {}
  ~Staged() {
    std::error_code ignored;
    fs::remove_all(path_, ignored);
  }
  Staged(const Staged&) = delete;
  Staged& operator=(const Staged&) = delete;

  const fs::path& path() const { return path_; }

  void commit(bool overwrite) const {
    if (renameat2(AT_FDCWD, path_.c_str(), AT_FDCWD, target_.c_str(),
                  overwrite ? 0 : RENAME_NOREPLACE) == 0)
      return;
    // Network filesystems may not know the flag.
    if (errno != EINVAL || fs::exists(target_) || rename(path_.c_str(), target_.c_str()) != 0)
      fail_system(target_, "create it");
  }

 private:
  fs::path target_;
  fs::path path_;
};

void copy_bytes(Runtime& runtime, const VirtualFilePtr& file, const Descriptor& out,
                const fs::path& target, const Progress& progress) {
  // One read of a projection can take minutes.
  Job job("", [&](double share) {
    progress(static_cast<Index>(share * static_cast<double>(file->size())), file->size());
  });
  const JobScope scope(&job, 0, 0);
  FileReader reader(runtime, file);
  const auto write_all = [&](FileReader::Pieces pieces) {
    for (std::span<const std::byte> piece : pieces) {
      while (!piece.empty()) {
        const ssize_t count = write(out.get(), piece.data(), piece.size());
        if (count < 0 && errno != EINTR) fail_system(target, "write it");
        piece = piece.subspan(std::max<ssize_t>(count, 0));
      }
    }
  };
  for (Index offset = 0; offset < file->size();) {
    stop_if_abandoned();
    reader.read_pieces(offset, kMiB, write_all);
    offset = std::min(offset + kMiB, file->size());
    job.reach(static_cast<double>(offset) / static_cast<double>(file->size()));
  }
}

void write_file(Runtime& runtime, const View::Item& item, const fs::path& target, bool overwrite,
                const Progress& progress) {
  const Staged staged(target);
  const Descriptor out(open(staged.path().c_str(), O_CREAT | O_EXCL | O_WRONLY | O_CLOEXEC, 0666));
  if (!out) fail_system(target, "create it");
  try {
    if (item.write) {
      item.write(staged.path(), progress);
    } else {
      copy_bytes(runtime, item.file, out, target, progress);
    }
  } catch (const Hdf5Error& error) {
    fail_in(target, "cannot write it: {}", error.what());
  }
  // A network folder may report a full disk only when the file is closed.
  if (close(dup(out.get())) != 0) fail_system(target, "write it");
  staged.commit(overwrite);
}

struct Planned {
  std::string path;
  fs::path relative;
  Index size;
  std::string error{};
  std::string link{};  ///< to a file that is exported too
};

View::Item item_at(const View& view, std::string_view path) {
  if (auto item = view.find(path)) return std::move(*item);
  std::string reasons;
  for (const std::string& reason : view.why_missing(path)) reasons += "\n  " + reason;
  const std::string nearest = view.nearest_path(path);
  fail("the view of {} has no '{}'{}{}", view.options().data.string(), path,
       nearest.empty() ? "" : fmt::format("; the nearest is '{}'", nearest), reasons);
}

/// The name does not choose the format, and other programs go by it.
void check_extension(const fs::path& own, const fs::path& out) {
  const auto kind_of = [](const fs::path& path) -> std::string {
    const std::string extension = lower_case(path.extension().string());
    constexpr std::array<std::string_view, 4> kKinds{".tif", ".ims", ".nwb", ".zarr"};
    const auto* kind = std::ranges::find_if(
        kKinds, [&](std::string_view each) { return extension.starts_with(each); });
    return kind == kKinds.end() ? "" : std::string(*kind);
  };
  if (!kind_of(own).empty() && !kind_of(out).empty() && kind_of(own) != kind_of(out))
    fail_in(out, "{} is not converted by giving it this name; export the view's own {} instead",
            own.filename().string(), kind_of(out));
}

/// Where the filesystem has no links, it is left out: what it leads to is there.
void write_link(const std::string& link, const fs::path& target, bool overwrite) {
  const Staged staged(target);
  if (symlink(link.c_str(), staged.path().c_str()) == 0) {
    staged.commit(overwrite);
  } else {
    log::info(fmt::format("{} is left out, since no link can be made there", target.string()));
  }
}

void collect(const View& view, const std::string& path, const fs::path& relative,
             std::vector<Planned>& jobs) {
  for (const View::Entry& entry : view.list(path)) {
    const std::string child = path + '/' + entry.name;
    if (entry.is_folder) {
      collect(view, child, relative / entry.name, jobs);
    } else {
      const View::Item item = item_at(view, child);
      const std::string link = relative.empty() ? "" : item.link;
      jobs.push_back(
          {child, relative / entry.name, link.empty() ? item.file->size() : 0, item.error, link});
    }
  }
}

/// Leaves out other shards' files and, on resuming, finished ones. Fails for any that is in the
/// way.
void keep_own(std::vector<Planned>& jobs, const Shard& shard, const fs::path& folder,
              const ExportOptions& options) {
  Index number = 0;
  std::erase_if(jobs, [&](const Planned& job) {
    if (!shard.owns(number++)) return true;
    const bool exists = fs::exists(fs::symlink_status(folder / job.relative));
    if (exists && !options.overwrite && !options.resume)
      fail_in(folder / job.relative, "it exists; --force replaces it, and --resume keeps it");
    return exists && options.resume;
  });
}

}  // namespace

void export_path(const View& view, std::string_view path, const fs::path& out,
                 const ExportOptions& options) {
  fs::path folder = fs::absolute(out).lexically_normal();
  const bool is_folder = !item_at(view, path).file;
  if (!fs::is_directory(folder)) check_extension(path, folder);
  std::vector<Planned> jobs;
  if (is_folder) {
    collect(view, std::string(path), "", jobs);
    if (!folder.has_filename()) folder = folder.parent_path();
  } else {
    if (fs::is_directory(folder) || !folder.has_filename()) folder /= fs::path(path).filename();
    jobs.push_back({std::string(path), folder.filename(), item_at(view, path).file->size()});
    folder = folder.parent_path();
  }
  for (const Planned& job : jobs) {
    if (is_within(folder / job.relative, view.options().data))
      fail_in(out, "it lies in the data, which is never written");
  }
  std::string errors;
  for (const Planned& job : jobs) errors += job.error.empty() ? "" : "\n  " + job.error;
  const std::optional<Shard>& shard = view.runtime().options().shard;
  keep_own(jobs, shard.value_or(Shard{}), folder, options);

  // A new folder appears all at once, unless several runs are to fill it.
  std::optional<Staged> staged;
  if (is_folder && !shard && !options.resume && !fs::exists(folder))
    folder = staged.emplace(folder).path();
  Index total = 0;
  for (const Planned& job : jobs) total += job.size;
  Index done = 0;
  fs::create_directories(folder);
  for (const Planned& job : jobs) {
    fs::create_directories((folder / job.relative).parent_path());
    if (!job.link.empty()) {
      write_link(job.link, folder / job.relative, options.overwrite);
      continue;
    }
    write_file(view.runtime(), item_at(view, job.path), folder / job.relative, options.overwrite,
               [&](Index part, Index whole) {
                 if (options.progress)
                   options.progress(done + static_cast<Index>(static_cast<double>(part) /
                                                              static_cast<double>(whole) *
                                                              static_cast<double>(job.size)),
                                    total);
               });
    done += job.size;
  }
  if (staged) staged->commit(false);
  if (!errors.empty())
    fail("these recordings cannot be read, so the export has only an ERROR.txt for each:{}",
         errors);
}

}  // namespace siffmount

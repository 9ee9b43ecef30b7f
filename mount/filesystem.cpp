#include "filesystem.hpp"

#include <sys/statvfs.h>

#include <condition_variable>

#include "commands.hpp"
#include "failure.hpp"
#include "read_reply.hpp"
#include "request.hpp"
#include "siffmount/log.hpp"
#include "stand_in.hpp"

namespace siffmount {
namespace {

/// With the catalog's own delay, a change in the data shows within two seconds.
constexpr double kKernelCacheSeconds = 0.8;
/// Each reader of a stalled share holds a few of these.
constexpr unsigned kMostThreads = 1024;
/// Fewer than the threads, so that read-ahead alone can never take them all.
constexpr unsigned kMostBackgroundReads = kMostThreads / 8 * 7;
/// A larger read comes as several at once, which overlap with the reader's own copying.
constexpr unsigned kLargestRequest = 256 * kKiB;
constexpr unsigned kIdleThreads = 12;

int run_loop(fuse_session* session) {
#if FUSE_USE_VERSION >= 312
  const std::unique_ptr<fuse_loop_config, void (*)(fuse_loop_config*)> loop(fuse_loop_cfg_create(),
                                                                            fuse_loop_cfg_destroy);
  fuse_loop_cfg_set_max_threads(loop.get(), kMostThreads);
  fuse_loop_cfg_set_idle_threads(loop.get(), kIdleThreads);
  return fuse_session_loop_mt(session, loop.get());
#else
  // It starts as many threads as there are requests.
  fuse_loop_config loop{0, kIdleThreads};
  return fuse_session_loop_mt(session, &loop);
#endif
}

std::string child_path(const std::string& parent, std::string_view name) {
  return parent.empty() ? std::string(name) : fmt::format("{}/{}", parent, name);
}

std::jthread every_second(std::function<void()> act) {
  return std::jthread([act = std::move(act)](const std::stop_token& stop) {
    std::mutex mutex;
    std::unique_lock lock(mutex);
    std::condition_variable_any never;
    while (
        !never.wait_for(lock, stop, std::chrono::seconds(1), [&] { return stop.stop_requested(); }))
      act();
  });
}

}  // namespace

template <auto method, class... Args>
void Filesystem::dispatch(fuse_req_t request, fuse_ino_t node, Args... arguments) {
  auto& self = *static_cast<Filesystem*>(fuse_req_userdata(request));
  answer(
      self.session_.get(), request, [&] { return '/' + self.inodes_.at(node).path; },
      [&] { (self.*method)(request, node, arguments...); });
}

/// There are no lock operations, so the kernel keeps locks itself, as libhdf5 needs.
fuse_lowlevel_ops Filesystem::operations() {
  fuse_lowlevel_ops table{};
  table.init = [](void* self, fuse_conn_info* connection) {
    static_cast<Filesystem*>(self)->init(*connection);
  };
  table.lookup = dispatch<&Filesystem::lookup>;
  table.forget = dispatch<&Filesystem::forget>;
  table.getattr = dispatch<&Filesystem::getattr>;
  table.readlink = dispatch<&Filesystem::readlink>;
  table.opendir = dispatch<&Filesystem::opendir>;
  table.readdir = dispatch<&Filesystem::readdir>;
  table.open = dispatch<&Filesystem::open>;
  table.read = dispatch<&Filesystem::read>;
  table.release = table.releasedir = dispatch<&Filesystem::release>;
  table.access = dispatch<&Filesystem::access>;
  table.statfs = dispatch<&Filesystem::statfs>;
  table.getxattr = dispatch<&Filesystem::getxattr>;
  table.listxattr = [](fuse_req_t request, fuse_ino_t, std::size_t size) {
    size == 0 ? fuse_reply_xattr(request, 0) : fuse_reply_buf(request, nullptr, 0);
  };
  return table;
}

Filesystem::Filesystem(const View& view, bool allow_other,
                       const std::vector<std::string>& fuse_options)
    : view_(view), allow_other_(allow_other), inodes_(current("")) {
  std::string program = "siffmount";
  std::string options =
      "-oro,subtype=siffmount,fsname=" + escaped_option(view.options().data.string());
  for (const std::string& option : fuse_options) options += ',' + option;

  std::array arguments{program.data(), options.data()};
  fuse_args parsed{2, arguments.data(), 0};
  const fuse_lowlevel_ops table = operations();
  session_.reset(fuse_session_new(&parsed, &table, sizeof table, this));
  fuse_opt_free_args(&parsed);
  if (!session_ || fuse_session_mount(session_.get(), view.options().mount_point.c_str()) != 0) {
    give_up_on(view.options().mount_point, "it could not be mounted, for the reason above");
  }
  fuse_set_signal_handlers(session_.get());
  tidier_ = every_second([this] { tidy(); });
  leaver_ = every_second([this] { leave_if_stuck(); });
}

Filesystem::~Filesystem() {
  fuse_session_unmount(session_.get());
  tidier_ = {};
  leaver_ = {};
  fuse_remove_signal_handlers(session_.get());
}

void Filesystem::serve(std::function<void()> on_ready) {
  on_ready_ = std::move(on_ready);
  if (run_loop(session_.get()) < 0)
    give_up_on(view_.options().mount_point, "the connection to the kernel broke");
}

void Filesystem::tidy() {
  view_.runtime().close_idle_files();
  inodes_.drop_old_finds();
  for (const auto& [parent, name] : inodes_.surplus()) {
    if (fuse_session_exited(session_.get()) == 0)
      fuse_lowlevel_notify_inval_entry(session_.get(), parent, name.c_str(), name.size());
  }
}

/// libfuse waits for its threads before it unmounts, and one that waits for a share may never end.
void Filesystem::leave_if_stuck() {
  if (fuse_session_exited(session_.get()) == 0) return;
  const std::vector<Stall> stalls = current_stalls();
  if (stalls.empty()) return;
  log::info(fmt::format("stopping without waiting for {}", stalls.front().path));
  fuse_session_unmount(session_.get());
  _exit(0);
}

void Filesystem::init(fuse_conn_info& connection) {
  connection.max_background = connection.congestion_threshold = kMostBackgroundReads;
  connection.max_write = kLargestRequest;  // it bounds reads too
  may_splice_ = (connection.capable & FUSE_CAP_SPLICE_WRITE) != 0;
  connection.want |= connection.capable & FUSE_CAP_SPLICE_WRITE;
  // A node's bytes never change, so the kernel need not ask before each read whether they have.
  connection.want &= ~static_cast<unsigned>(FUSE_CAP_AUTO_INVAL_DATA | FUSE_CAP_SPLICE_READ);
  on_ready_();
}

View::Item Filesystem::current(const std::string& path) const {
  auto item = view_.find(path);
  if (!item) refuse(ESTALE);
  return std::move(*item);
}

/// The kernel's own check knows no access lists here, so it is off, and all is checked anew each
/// time.
void Filesystem::require(fuse_req_t request, const View::Item& item, Right right) const {
  if (allow_other_ && fuse_req_ctx(request)->uid != geteuid() &&
      !is_allowed(caller_of(request), item, right))
    refuse(EACCES);
}

void Filesystem::access(fuse_req_t request, fuse_ino_t node, int mask) {
  if (!allow_other_) refuse(ENOSYS);  // the kernel then asks no more
  const View::Item item = current(inodes_.at(node).path);
  if ((mask & W_OK) != 0) refuse(EROFS);
  if ((mask & X_OK) != 0 && item.file) refuse(EACCES);
  if ((mask & X_OK) != 0) require(request, item, Right::search);
  if ((mask & R_OK) != 0) require(request, item, Right::read);
  fuse_reply_err(request, 0);
}

void Filesystem::lookup(fuse_req_t request, fuse_ino_t parent, const char* name) {
  const Inodes::Known folder = inodes_.at(parent);
  if (allow_other_ && fuse_req_ctx(request)->uid != geteuid())
    require(request, current(folder.path), Right::search);
  const std::string path = child_path(folder.path, name);
  fuse_entry_param entry{};
  const auto reply = [&] {
    if (fuse_reply_entry(request, &entry) != 0) inodes_.forget(entry.ino, 1);
  };
  const auto find = [&] { return view_.find(path); };
  const auto presume = [&] {
    std::tie(entry.ino, entry.attr) = inodes_.presume_folder(parent, path);
    reply();
  };
  const auto found = folder.is_mirrored ? unless_stalled(find, presume)
                                        : std::optional<std::optional<View::Item>>(find());
  if (!found) return;
  const std::optional<View::Item>& item = *found;
  if (!item) refuse(ENOENT);
  entry.attr_timeout = kKernelCacheSeconds;
  entry.entry_timeout = allow_other_ ? 0 : kKernelCacheSeconds;
  entry.ino = inodes_.remember(parent, path, *item);
  entry.attr = Inodes::attributes_of(path, *item);
  reply();
}

void Filesystem::forget(fuse_req_t request, fuse_ino_t node, std::uint64_t lookups) {
  inodes_.forget(node, lookups);
  fuse_reply_none(request);
}

void Filesystem::getattr(fuse_req_t request, fuse_ino_t node, fuse_file_info* /*file*/) {
  Inodes::Known known = inodes_.at(node);
  if (S_ISDIR(known.attributes.st_mode)) {
    const auto find = [&] { return view_.find(known.path); };
    // Whoever lists the machine's mounts asks about the root.
    const auto found =
        node == Inodes::kRoot
            ? unless_stalled(find, [&] { fuse_reply_attr(request, &known.attributes, 0); })
            : std::optional<std::optional<View::Item>>(find());
    if (!found) return;
    const std::optional<View::Item>& item = *found;
    if (!item) refuse(ENOENT);
    if (item->file) refuse(ESTALE);  // it was only presumed to be a folder
    known.attributes = Inodes::attributes_of(known.path, *item);
  }
  fuse_reply_attr(request, &known.attributes, kKernelCacheSeconds);
}

void Filesystem::readlink(fuse_req_t request, fuse_ino_t node) {
  const std::string target = current(inodes_.at(node).path).link;
  if (target.empty()) refuse(ESTALE);
  fuse_reply_readlink(request, target.c_str());
}

void Filesystem::reply_with_handle(fuse_req_t request, fuse_file_info* file,
                                   std::shared_ptr<void> handle) {
  std::unique_lock lock(mutex_);
  file->fh = ++last_handle_;
  handles_.emplace(file->fh, std::move(handle));
  lock.unlock();
  if (fuse_reply_open(request, file) == 0) return;
  lock.lock();
  handles_.erase(file->fh);
}

template <class T>
std::shared_ptr<T> Filesystem::handle_of(const fuse_file_info* file) {
  const std::lock_guard lock(mutex_);
  return std::static_pointer_cast<T>(handles_.at(file->fh));
}

void Filesystem::release(fuse_req_t request, fuse_ino_t /*node*/, fuse_file_info* file) {
  std::unique_lock lock(mutex_);
  const auto released = handles_.extract(file->fh);
  lock.unlock();
  fuse_reply_err(request, 0);
}

/// The listing is taken once, so that its offsets hold while the folder changes.
void Filesystem::opendir(fuse_req_t request, fuse_ino_t node, fuse_file_info* file) {
  const std::string path = inodes_.at(node).path;
  const View::Item item = current(path);
  if (item.file) refuse(ESTALE);
  require(request, item, Right::read);
  auto entries = std::make_shared<Listing>(view_.list(path));
  entries->insert(entries->begin(), {{".", true}, {"..", true}});
  reply_with_handle(request, file, std::move(entries));
}

void Filesystem::readdir(fuse_req_t request, fuse_ino_t node, std::size_t size, off_t offset,
                         fuse_file_info* file) {
  const auto entries = handle_of<Listing>(file);
  const fs::path path = inodes_.at(node).path;
  std::vector<char> bytes(size);
  std::size_t used = 0;
  for (off_t i = std::max<off_t>(offset, 0); i < std::ssize(*entries); ++i) {
    const View::Entry& entry = (*entries)[i];
    struct stat attributes{};
    const fs::path own = i == 0 ? path : path.parent_path();
    attributes.st_ino = Inodes::number_of(i < 2 ? own.string() : child_path(path, entry.name));
    attributes.st_mode = entry.is_folder ? S_IFDIR : (entry.is_link ? S_IFLNK : S_IFREG);
    const std::size_t needed = fuse_add_direntry(request, bytes.data() + used, size - used,
                                                 entry.name.c_str(), &attributes, i + 1);
    if (needed > size - used) break;
    used += needed;
  }
  fuse_reply_buf(request, bytes.data(), used);
}

void Filesystem::open(fuse_req_t request, fuse_ino_t node, fuse_file_info* file) {
  if ((file->flags & O_ACCMODE) != O_RDONLY) refuse(EROFS);
  const Inodes::Known known = inodes_.at(node);
  // A recording that is being written may have another length at every look.
  const auto just_found = inodes_.just_found(node);
  const View::Item item = just_found ? *just_found : current(known.path);
  require(request, item, Right::read);
  if (!item.file || item.version != known.version)
    refuse(ESTALE);  // the kernel looks the name up again
  file->keep_cache = 1;
  reply_with_handle(
      request, file,
      std::make_shared<FileReader>(view_.runtime(), item.file, item.storage, known.path));
}

void Filesystem::read(fuse_req_t request, fuse_ino_t /*node*/, std::size_t size, off_t offset,
                      fuse_file_info* file) {
  reply_to_read(request, *handle_of<FileReader>(file), offset, static_cast<Index>(size),
                may_splice_);
}

/// As large as the data's own filesystem, and full.
void Filesystem::statfs(fuse_req_t request, fuse_ino_t /*node*/) {
  const auto reply = [request](Index bytes) {
    constexpr unsigned kBlock = 4096;
    struct statvfs status{};
    status.f_bsize = status.f_frsize = kBlock;
    status.f_blocks = bytes / kBlock;
    status.f_namemax = NAME_MAX;
    fuse_reply_statfs(request, &status);
  };
  if (const auto bytes = unless_stalled([&] { return view_.storage_size(); }, [&] { reply(0); }))
    reply(*bytes);
}

void Filesystem::getxattr(fuse_req_t request, fuse_ino_t node, const char* name, std::size_t size) {
  if (node != Inodes::kRoot || std::string_view(name) != kStatusAttribute) refuse(ENODATA);
  // Its errors name files that others may have no right to know of.
  if (const uid_t user = fuse_req_ctx(request)->uid; user != 0 && user != geteuid()) refuse(EACCES);
  const std::string text = view_.status_json();
  if (size == 0) {
    fuse_reply_xattr(request, text.size() + kKiB);
  } else if (size < text.size()) {
    refuse(ERANGE);
  } else {
    fuse_reply_buf(request, text.data(), text.size());
  }
}

}  // namespace siffmount

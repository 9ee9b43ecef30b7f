// Answers the kernel's requests from a view.
#pragma once

#include <fuse_lowlevel.h>

#include <thread>

#include "inodes.hpp"
#include "permissions.hpp"

namespace siffmount {

/// A view, mounted. docs/semantics.md says what each operation promises.
///
/// Each request has a thread of its own, so a slow one holds up no other. Lookups in one folder
/// wait for each other in the kernel; so a lookup only ever waits for its own recording, and one
/// that stalls among others is answered with a folder, on which the caller then waits.
class Filesystem {
 public:
  /// Mounts at the view's mount point, or throws `Error`. Unmounts when destroyed.
  Filesystem(const View& view, bool allow_other, const std::vector<std::string>& fuse_options);
  ~Filesystem();
  Filesystem(const Filesystem&) = delete;
  Filesystem& operator=(const Filesystem&) = delete;

  /// Returns when unmounted or signalled.
  void serve(std::function<void()> on_ready);

 private:
  using Listing = std::vector<View::Entry>;

  template <auto method, class... Args>
  static void dispatch(fuse_req_t request, fuse_ino_t node, Args... arguments);
  static fuse_lowlevel_ops operations();

  void init(fuse_conn_info& connection);
  void lookup(fuse_req_t request, fuse_ino_t parent, const char* name);
  void forget(fuse_req_t request, fuse_ino_t node, std::uint64_t lookups);
  void getattr(fuse_req_t request, fuse_ino_t node, fuse_file_info* file);
  void readlink(fuse_req_t request, fuse_ino_t node);
  void opendir(fuse_req_t request, fuse_ino_t node, fuse_file_info* file);
  void readdir(fuse_req_t request, fuse_ino_t node, std::size_t size, off_t offset,
               fuse_file_info* file);
  void open(fuse_req_t request, fuse_ino_t node, fuse_file_info* file);
  void read(fuse_req_t request, fuse_ino_t node, std::size_t size, off_t offset,
            fuse_file_info* file);
  void release(fuse_req_t request, fuse_ino_t node, fuse_file_info* file);
  void statfs(fuse_req_t request, fuse_ino_t node);
  void getxattr(fuse_req_t request, fuse_ino_t node, const char* name, std::size_t size);

  void access(fuse_req_t request, fuse_ino_t node, int mask);

  /// The item as it is now.
  View::Item current(const std::string& path) const;
  void require(fuse_req_t request, const View::Item& item, Right right) const;
  void reply_with_handle(fuse_req_t request, fuse_file_info* file, std::shared_ptr<void> handle);
  template <class T>
  std::shared_ptr<T> handle_of(const fuse_file_info* file);
  void tidy();
  void leave_if_stuck();

  const View& view_;
  bool allow_other_;
  bool may_splice_ = false;
  Inodes inodes_;
  std::mutex mutex_;
  /// Open files and folders. The kernel does not release them when it unmounts.
  std::unordered_map<std::uint64_t, std::shared_ptr<void>> handles_;
  std::uint64_t last_handle_ = 0;
  std::function<void()> on_ready_;
  std::unique_ptr<fuse_session, void (*)(fuse_session*)> session_{nullptr, fuse_session_destroy};
  std::jthread tidier_, leaver_;
};

}  // namespace siffmount

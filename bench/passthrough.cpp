// The speed limit of FUSE: one real file, unchanged, under any name in the mount.
//   bench_passthrough FILE MOUNTPOINT copy|splice|slow
// "slow" adds 5 ms to each read, as a spinning disk or a network share would. At the end it prints
// how many reads it served, and how many of them were seeks.
#include <fcntl.h>
#include <fuse_lowlevel.h>
#include <unistd.h>

#include <atomic>
#include <iostream>
#include <string>

namespace {

/// Drives and servers have this much at hand around the last read, so going there is no seek.
constexpr off_t kNearby = 2 << 20;

struct Served {
  int descriptor;
  std::string name;
  std::string mode;
  std::atomic<off_t> position{0};
  std::atomic<int> reads{0}, seeks{0};
};

Served& served(fuse_req_t request) { return *static_cast<Served*>(fuse_req_userdata(request)); }

fuse_entry_param entry_for(fuse_req_t request, fuse_ino_t node) {
  fuse_entry_param entry{node, 0, {}, 60, 60};
  fstat(served(request).descriptor, &entry.attr);
  entry.attr.st_ino = node;
  if (node == FUSE_ROOT_ID) entry.attr.st_mode = S_IFDIR | 0555;
  return entry;
}

fuse_lowlevel_ops operations() {
  fuse_lowlevel_ops table{};
  table.init = [](void* self, fuse_conn_info* connection) {
    // As siffmount has it. Larger requests would not fit libfuse's pipe, and come one at a time.
    connection->max_write = 256 << 10;
    connection->max_background = connection->congestion_threshold = 896;
    if (static_cast<Served*>(self)->mode == "splice")
      connection->want |= connection->capable & FUSE_CAP_SPLICE_WRITE;
  };
  table.lookup = [](fuse_req_t request, fuse_ino_t, const char*) {
    const fuse_entry_param entry = entry_for(request, FUSE_ROOT_ID + 1);
    fuse_reply_entry(request, &entry);
  };
  table.getattr = [](fuse_req_t request, fuse_ino_t node, fuse_file_info*) {
    const fuse_entry_param entry = entry_for(request, node);
    fuse_reply_attr(request, &entry.attr, entry.attr_timeout);
  };
  table.readdir = [](fuse_req_t request, fuse_ino_t, std::size_t size, off_t offset,
                     fuse_file_info*) {
    std::string bytes(size, '\0');
    const fuse_entry_param entry = entry_for(request, FUSE_ROOT_ID + 1);
    fuse_reply_buf(request, bytes.data(),
                   offset > 0 ? 0
                              : fuse_add_direntry(request, bytes.data(), size,
                                                  served(request).name.c_str(), &entry.attr, 1));
  };
  table.read = [](fuse_req_t request, fuse_ino_t, std::size_t size, off_t offset, fuse_file_info*) {
    ++served(request).reads;
    if (std::abs(served(request).position.exchange(offset) - offset) > kNearby)
      ++served(request).seeks;
    if (served(request).mode == "slow") usleep(5000);
    fuse_bufvec data{};
    data.count = 1;
    data.buf[0].size = size;
    data.buf[0].flags = static_cast<fuse_buf_flags>(FUSE_BUF_IS_FD | FUSE_BUF_FD_SEEK);  // NOLINT
    data.buf[0].fd = served(request).descriptor;
    data.buf[0].pos = offset;
    fuse_reply_data(request, &data, FUSE_BUF_SPLICE_MOVE);
  };
  return table;
}

}  // namespace

int main(int argc, char** argv) {
  if (argc != 4) return 2;
  const std::string path = argv[1];
  Served file{open(argv[1], O_RDONLY), path.substr(path.rfind('/') + 1), argv[3]};
  const fuse_lowlevel_ops table = operations();
  fuse_args arguments{1, argv, 0};
  fuse_session* session = fuse_session_new(&arguments, &table, sizeof table, &file);
  if (file.descriptor < 0 || session == nullptr || fuse_set_signal_handlers(session) != 0 ||
      fuse_session_mount(session, argv[2]) != 0)
    return 1;
  fuse_session_loop_mt(session, 0);
  fuse_session_unmount(session);
  std::cout << file.reads << ' ' << file.seeks << '\n';
}

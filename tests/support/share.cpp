// A folder served as a lab's storage would serve it: late, over a narrow link, not at all for a
// while, or under new inode numbers. share.py starts it, and turns its dials through a shared file.
//
//   test_share FOLDER MOUNT_POINT DIALS SECONDS_THAT_ATTRIBUTES_ARE_KEPT
#include <fcntl.h>
#include <fuse.h>
#include <sys/mman.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <cerrno>
#include <chrono>
#include <cstdint>
#include <filesystem>
#include <map>
#include <mutex>
#include <string>
#include <thread>
#include <vector>

namespace {

namespace fs = std::filesystem;
using Steady = std::chrono::steady_clock;

struct Dials {
  std::atomic<std::int64_t> microseconds_a_request, bytes_a_second, is_stalled, generation;
  std::atomic<std::int64_t> requests, bytes, waiting;
};

class Share {
 public:
  Share(std::string folder, Dials& dials, double attribute_seconds)
      : folder_(std::move(folder)), dials_(dials), attribute_seconds_(attribute_seconds) {}

  static Share& own() { return *static_cast<Share*>(fuse_get_context()->private_data); }

  void configure(fuse_conn_info& connection, fuse_config& config) const {
    config.use_ino = config.auto_cache = config.ac_attr_timeout_set = 1;
    config.direct_io = attribute_seconds_ < 0 ? 1 : 0;
    config.attr_timeout = config.entry_timeout = config.ac_attr_timeout =
        std::max(attribute_seconds_, 0.0);
    connection.want &= ~static_cast<unsigned>(FUSE_CAP_READDIRPLUS);
    connection.max_background = connection.congestion_threshold = kRequestsInFlight;
  }

  /// Lets one request through, and returns where its path leads.
  std::string admit(const char* path) const {
    ++dials_.requests;
    ++dials_.waiting;
    // It ends with the test, should that die.
    while (dials_.is_stalled != 0 && getppid() == parent_)
      std::this_thread::sleep_for(std::chrono::milliseconds(5));
    --dials_.waiting;
    std::this_thread::sleep_for(std::chrono::microseconds(dials_.microseconds_a_request));
    return folder_ + (path != nullptr ? path : "");
  }

  /// Replies queue for the one link.
  void send(std::int64_t bytes) {
    dials_.bytes += bytes;
    const std::int64_t rate = dials_.bytes_a_second;
    if (rate == 0) return;
    std::unique_lock lock(mutex_);
    const auto sent = link_free_ = std::max(link_free_, Steady::now()) +
                                   std::chrono::nanoseconds(bytes * 1'000'000'000 / rate);
    lock.unlock();
    std::this_thread::sleep_until(sent);
  }

  /// A file keeps its number for as long as it is open.
  ino_t number_of(ino_t real) {
    const std::lock_guard lock(mutex_);
    const auto pinned = pins_.find(real);
    const std::int64_t generation =
        pinned != pins_.end() ? pinned->second.generation : dials_.generation.load();
    return real + (static_cast<ino_t>(generation) << 40);
  }

  void count_open(int descriptor, int change) {
    struct stat status{};
    fstat(descriptor, &status);
    const std::lock_guard lock(mutex_);
    Pin& pin = pins_.try_emplace(status.st_ino, Pin{dials_.generation, 0}).first->second;
    pin.opens += change;
    if (pin.opens == 0) pins_.erase(status.st_ino);
  }

 private:
  static constexpr unsigned kRequestsInFlight = 64;
  struct Pin {
    std::int64_t generation;
    int opens;
  };

  std::string folder_;
  Dials& dials_;
  double attribute_seconds_;
  pid_t parent_ = getppid();
  std::mutex mutex_;
  Steady::time_point link_free_;
  std::map<ino_t, Pin> pins_;
};

int descriptor_of(const fuse_file_info* file) { return static_cast<int>(file->fh); }
int outcome(int result) { return result < 0 ? -errno : 0; }

fuse_operations operations() {
  fuse_operations table{};
  table.init = [](fuse_conn_info* connection, fuse_config* config) -> void* {
    Share::own().configure(*connection, *config);
    return &Share::own();
  };
  table.getattr = [](const char* path, struct stat* status, fuse_file_info* file) {
    const std::string real = Share::own().admit(path);
    const int result =
        outcome(file != nullptr ? fstat(descriptor_of(file), status) : lstat(real.c_str(), status));
    status->st_ino = Share::own().number_of(status->st_ino);
    return result;
  };
  table.readdir = [](const char* path, void* reply, fuse_fill_dir_t fill, off_t, fuse_file_info*,
                     fuse_readdir_flags) {
    std::error_code error;
    for (const auto& entry : fs::directory_iterator(Share::own().admit(path), error)) {
      struct stat kind{};
      kind.st_ino = 1;
      kind.st_mode = entry.is_directory(error) ? S_IFDIR : S_IFREG;
      fill(reply, entry.path().filename().c_str(), &kind, 0, {});
    }
    return -error.value();
  };
  table.open = [](const char* path, fuse_file_info* file) {
    const int descriptor = open(Share::own().admit(path).c_str(), O_RDONLY | O_CLOEXEC);
    if (descriptor < 0) return -errno;
    file->fh = descriptor;
    Share::own().count_open(descriptor, 1);
    return 0;
  };
  table.read = [](const char* path, char* out, size_t size, off_t offset, fuse_file_info* file) {
    Share::own().admit(path);
    const ssize_t got = pread(descriptor_of(file), out, size, offset);
    if (got < 0) return -errno;
    Share::own().send(got);
    return static_cast<int>(got);
  };
  table.flush = [](const char* path, fuse_file_info*) {
    Share::own().admit(path);
    return 0;
  };
  table.release = [](const char*, fuse_file_info* file) {
    Share::own().count_open(descriptor_of(file), -1);
    return outcome(close(descriptor_of(file)));
  };
  table.statfs = [](const char* path, struct statvfs* status) {
    return outcome(statvfs(Share::own().admit(path).c_str(), status));
  };
  return table;
}

}  // namespace

int main(int count, char** words) {
  const std::vector<std::string> arguments(words, words + count);
  const int file = open(arguments.at(3).c_str(), O_RDWR | O_CLOEXEC);
  void* const dials = mmap(nullptr, sizeof(Dials), PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
  if (dials == MAP_FAILED) return 1;
  Share share(arguments[1], *static_cast<Dials*>(dials), std::stod(arguments.at(4)));
  std::string foreground = "-f";
  std::string options = "-oro,max_threads=512,max_idle_threads=64";
  std::array for_fuse{words[0], words[2], foreground.data(), options.data()};
  const fuse_operations table = operations();
  return fuse_main(for_fuse.size(), for_fuse.data(), &table, &share);
}

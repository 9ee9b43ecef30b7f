// What the library's layers share among themselves. It is no part of the interface: the types
// named here are defined in no installed header.
#pragma once

#include <memory>
#include <thread>

namespace siffmount {

class Cache;
class FilePool;
class Jobs;
class Memory;
class Store;
class Workers;
struct RuntimeOptions;

namespace detail {

class Services {
 public:
  Services(const Services&) = delete;
  Services& operator=(const Services&) = delete;

  Memory& memory() { return *memory_; }
  FilePool& files() { return *files_; }
  Jobs& jobs() { return *jobs_; }
  Store& store() { return *store_; }
  Cache& cache() { return *cache_; }
  Workers& workers() { return *workers_; }

 protected:
  explicit Services(const RuntimeOptions& options);
  ~Services();

 private:
  std::unique_ptr<Memory> memory_;
  std::unique_ptr<FilePool> files_;
  std::unique_ptr<Jobs> jobs_;
  std::unique_ptr<Store> store_;
  std::unique_ptr<Cache> cache_;
  std::unique_ptr<Workers> workers_;
  std::jthread watcher_;
};

}  // namespace detail
}  // namespace siffmount

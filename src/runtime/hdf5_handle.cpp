#include "runtime/hdf5_handle.hpp"

namespace siffmount {
namespace {

std::recursive_mutex& hdf5_mutex() {
  static std::recursive_mutex mutex;
  return mutex;
}

}  // namespace

Hdf5Lock::Hdf5Lock() : lock_(hdf5_mutex()) {
  // After a failed write, the library's clean-up at exit crashes on the file that it cannot close.
  static std::once_flag once;
  std::call_once(once, H5dont_atexit);
  thread_local bool is_quiet = false;
  if (!std::exchange(is_quiet, true)) H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
}

}  // namespace siffmount

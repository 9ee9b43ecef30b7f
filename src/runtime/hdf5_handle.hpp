// What all users of libhdf5 share: its errors, and ownership of its identifiers.
#pragma once

#include <hdf5.h>

#include <mutex>
#include <utility>

#include "runtime/fail.hpp"

namespace siffmount {

/// A failure within libhdf5, which does not say in which file.
class Hdf5Error : public Error {
 public:
  using Error::Error;
};

/// Held for every call into libhdf5, which is not thread-safe as most systems build it. Nothing may
/// wait for a source, or for another thread, while holding it.
class Hdf5Lock {
 public:
  Hdf5Lock();

 private:
  std::unique_lock<std::recursive_mutex> lock_;
};

/// Fails, with libhdf5's innermost reason, on a negative result.
template <class Result>
Result checked_hdf5(Result result) {
  if (result >= 0) return result;
  std::string reason;
  const H5E_walk2_t keep_last = [](unsigned, const H5E_error2_t* error, void* text) {
    *static_cast<std::string*>(text) = error->desc != nullptr ? error->desc : "";
    return 0;
  };
  H5Ewalk2(H5E_DEFAULT, H5E_WALK_DOWNWARD, keep_last, &reason);
  if (constexpr std::string_view kSystem = "error message = '";
      reason.find(kSystem) != std::string::npos) {
    reason.erase(0, reason.find(kSystem) + kSystem.size());
    reason.erase(std::min(reason.find('\''), reason.size()));
  }
  throw Hdf5Error("HDF5: " + reason);
}

/// Owns any libhdf5 identifier.
class Hdf5Handle {
 public:
  explicit Hdf5Handle(hid_t id) : id_(checked_hdf5(id)) {}
  Hdf5Handle(Hdf5Handle&& other) noexcept : id_(std::exchange(other.id_, -1)) {}
  Hdf5Handle& operator=(Hdf5Handle&& other) noexcept {
    std::swap(id_, other.id_);
    return *this;
  }
  ~Hdf5Handle() {
    if (id_ < 0) return;
    const Hdf5Lock lock;
    H5Idec_ref(id_);
  }

  hid_t operator*() const { return id_; }
  /// Closing writes, so a writer calls this to hear of a failure.
  void close() {
    const Hdf5Lock lock;
    checked_hdf5(H5Idec_ref(std::exchange(id_, -1)));
  }

 private:
  hid_t id_;
};

}  // namespace siffmount

// Stopping work that nobody waits for any more.
#pragma once

#include <functional>

namespace siffmount {

/// While it lives, the calling thread's work in the library throws `Cancelled` soon after
/// `is_unwanted` returns true. That is called often, and from any thread.
class CancelWhen {
 public:
  explicit CancelWhen(std::function<bool()> is_unwanted);
  ~CancelWhen();
  CancelWhen(const CancelWhen&) = delete;
  CancelWhen& operator=(const CancelWhen&) = delete;

 private:
  std::function<bool()> is_unwanted_;
  const std::function<bool()>* outer_;
};

}  // namespace siffmount

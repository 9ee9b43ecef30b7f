// Acting when the storage under some work has stopped answering.
#pragma once

#include <functional>
#include <string>
#include <vector>

namespace siffmount {

/// A request to the data's storage that has had no answer for a noticeable time.
struct Stall {
  std::string path;
  double seconds = 0;
};

/// In the whole process, the longest first, and each path once.
std::vector<Stall> current_stalls();

/// While it lives, another thread calls `act`, once, if the calling thread's work in the library
/// stalls. The work itself goes on waiting. `act` must be quick, and must not throw.
class WhenStalled {
 public:
  explicit WhenStalled(std::function<void()> act);
  /// Waits for `act` if it is running.
  ~WhenStalled();
  WhenStalled(const WhenStalled&) = delete;
  WhenStalled& operator=(const WhenStalled&) = delete;

 private:
  std::function<void()> act_;
};

}  // namespace siffmount

// The exceptions that the library throws.
#pragma once

#include <stdexcept>

namespace siffmount {

/// Something cannot be done. `what()` names the file and the cause, in words meant for users.
class Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// The work was given up because nobody waits for it any more.
class Cancelled : public std::exception {
 public:
  const char* what() const noexcept override { return "interrupted"; }
};

}  // namespace siffmount

// What every request shares: errors become codes, and work stops when its caller dies.
#pragma once

#include <fuse_lowlevel.h>

#include <functional>

#include "permissions.hpp"

namespace siffmount {

/// Runs `work`, which replies. A refusal is sent as its code; any other failure is logged under
/// `subject()` and sent as EIO. Work is abandoned when the mount ends or the process that asked
/// dies.
void answer(fuse_session* session, fuse_req_t request, const std::function<std::string()>& subject,
            const std::function<void()>& work);

[[noreturn]] void refuse(int code);

Caller caller_of(fuse_req_t request);

}  // namespace siffmount

// Small virtual files that are made whole.
#pragma once

#include <string>

#include "runtime/memory.hpp"
#include "siffmount/key.hpp"
#include "siffmount/virtual_file.hpp"

namespace siffmount {

VirtualFilePtr bytes_file(Bytes bytes);
VirtualFilePtr text_file(Runtime& runtime, std::string_view text);

/// A text that is made at the first read, and padded with spaces to a size that is known before.
VirtualFilePtr padded_text_file(Runtime& runtime, const Key& key, Index size,
                                std::function<std::string()> make);

}  // namespace siffmount

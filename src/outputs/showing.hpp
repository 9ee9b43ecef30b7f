// The `show` setting: which of a recording's files are listed.
#pragma once

#include "outputs/node.hpp"

namespace siffmount {

/// Whether one of the patterns matches a path within a recording's folder, or a folder above it.
/// One with no slash is matched with each name in the path. No patterns match everything.
bool is_shown(const std::vector<std::string>& patterns, std::string_view path);

/// The folder, listing only what is shown and the folders that lead to it. All still opens by name.
Node showing(Node folder, const std::vector<std::string>& patterns, const std::string& path = "");

}  // namespace siffmount

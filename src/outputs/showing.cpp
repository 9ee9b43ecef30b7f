#include "outputs/showing.hpp"

#include <fnmatch.h>

#include "runtime/text.hpp"

namespace siffmount {

bool is_shown(const std::vector<std::string>& patterns, std::string_view path) {
  const auto matches = [](const std::string& pattern, std::string_view text) {
    return fnmatch(pattern.c_str(), std::string(text).c_str(), FNM_PATHNAME | FNM_LEADING_DIR) == 0;
  };
  return patterns.empty() || std::ranges::any_of(patterns, [&](const std::string& pattern) {
           return contains(pattern, "/")
                      ? matches(pattern, path)
                      : std::ranges::any_of(split(path, "/"), std::bind_front(matches, pattern));
         });
}

Node showing(Node folder, const std::vector<std::string>& patterns, const std::string& path) {
  if (patterns.empty() || !folder.is_folder() || folder.is_one_thing ||
      (!path.empty() && is_shown(patterns, path)))
    return folder;
  const auto below = [patterns, path](Node child) {
    const std::string own = path.empty() ? child.name : path + '/' + child.name;
    const bool is_listed = is_shown(patterns, own);
    Node part = showing(child, patterns, own);
    const bool leads_on =
        !is_listed && part.is_folder() && !part.is_one_thing && !part.children().empty();
    return std::pair(leads_on ? std::move(part) : std::move(child), is_listed || leads_on);
  };
  Node result = folder;
  result.children = [folder, below] {
    Node::Children listed;
    for (Node& child : folder.children()) {
      if (auto [node, is_listed] = below(std::move(child)); is_listed)
        listed.push_back(std::move(node));
    }
    return listed;
  };
  result.find = [folder, below](std::string_view name) -> std::optional<Node> {
    std::optional<Node> child = folder.child(name);
    return child ? std::optional(below(std::move(*child)).first) : std::nullopt;
  };
  return result;
}

}  // namespace siffmount

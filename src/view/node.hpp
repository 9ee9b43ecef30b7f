#pragma once

#include "siffmount/view.hpp"

namespace siffmount {

/// A name within a recording's folder, and how to make what stands behind it.
struct Node {
  using Children = std::vector<Node>;

  static Node file(std::string name, std::function<VirtualFilePtr()> make) {
    return {std::move(name), std::move(make), {}, {}, {}};
  }
  static Node folder(std::string name, std::function<Children()> children) {
    return {std::move(name), {}, std::move(children), {}, {}};
  }

  bool is_folder() const { return !make_file; }

  std::optional<Node> child(std::string_view wanted) const {
    if (find) return find(wanted);
    for (Node& each : children ? children() : Children()) {
      if (each.name == wanted) return std::move(each);
    }
    return std::nullopt;
  }

  std::string name;
  std::function<VirtualFilePtr()> make_file;
  std::function<Children()> children;
  /// For a folder whose names are better worked out than listed.
  std::function<std::optional<Node>(std::string_view)> find;
  /// As in `View::Item`.
  std::function<void(const std::filesystem::path&, const Progress&)> write;
  /// Set where it, and all below it, depend on the side files too.
  bool uses_side_files = false;
};

}  // namespace siffmount

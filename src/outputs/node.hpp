// A name within a recording's folder, and how to make what stands behind it.
#pragma once

#include "siffmount/formats.hpp"

namespace siffmount {

/// What a file's bytes, and so its version, time and permissions, depend on.
enum class Needs : std::uint8_t {
  pixels,      ///< the recording and its settings
  side_files,  ///< masks, logs and saved fits too
};

/// A folder that works its names out has no such name, and `what()` says why.
class NoSuchName : public Error {
 public:
  using Error::Error;
};

struct Node {
  using Children = std::vector<Node>;

  static Node file(std::string name, std::function<VirtualFilePtr()> make) {
    return {.name = std::move(name), .make_file = std::move(make)};
  }
  static Node folder(std::string name, std::function<Children()> children) {
    return {.name = std::move(name), .children = std::move(children)};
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
  std::function<VirtualFilePtr()> make_file{};
  std::function<Children()> children{};
  /// For a folder whose names are better worked out than listed. It may throw `NoSuchName`.
  std::function<std::optional<Node>(std::string_view)> find{};
  /// Where an export is better than a copy of the file: writes it to a path.
  std::function<void(const std::filesystem::path&, const Progress&)> write{};
  Needs needs = Needs::pixels;  ///< also for all below it
  std::string link{};  ///< the relative path of a listed file with the same bytes, if there is one
  bool is_one_thing = false;  ///< a folder whose parts are of no use alone
};

}  // namespace siffmount

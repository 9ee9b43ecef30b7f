#include "runtime/text.hpp"
#include "siffmount/view.hpp"

namespace siffmount {
namespace {

std::string joined(const std::string& folder, std::string_view name) {
  return folder.empty() ? std::string(name) : folder + '/' + std::string(name);
}

/// A name's own folder is easily left out, so one level further down is looked at too.
std::optional<std::string> step_towards(const View& view, const std::string& folder,
                                        std::string_view name) {
  constexpr std::size_t kMostLookedInto = 50;
  if (view.find(joined(folder, name))) return joined(folder, name);
  const std::vector<View::Entry> entries = view.list(folder);
  std::vector<std::string_view> names;
  for (const View::Entry& entry : entries) {
    std::string deeper = joined(joined(folder, entry.name), name);
    if (entry.is_folder && entry.name != "select" && names.size() < kMostLookedInto &&
        view.find(deeper))
      return deeper;
    names.push_back(entry.name);
  }
  return names.empty() ? std::nullopt : std::optional(joined(folder, nearest_word(name, names)));
}

}  // namespace

std::string View::nearest_path(std::string_view path) const {
  // People give the path within the data, or within a mount, in full.
  if (const std::string data = options().data.string() + '/'; path.starts_with(data))
    path.remove_prefix(data.size());
  std::string found;
  for (const std::string_view name : split(path, "/")) {
    if (name.empty() || name == ".") continue;
    const std::optional<Item> here = find(found);
    const auto next = here && !here->file ? step_towards(*this, found, name) : std::nullopt;
    if (!next) break;
    found = *next;
  }
  return found;
}

}  // namespace siffmount

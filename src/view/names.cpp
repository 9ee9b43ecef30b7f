#include "view/names.hpp"

#include <map>
#include <set>

#include "runtime/text.hpp"

namespace siffmount {
namespace {

constexpr std::size_t kLongestName = 225;

bool is_device_name(std::string_view name) {
  const std::string stem = lower_case(name.substr(0, name.find('.')));
  const bool numbered = stem.size() == 4 && (stem.starts_with("com") || stem.starts_with("lpt")) &&
                        stem[3] >= '1' && stem[3] <= '9';
  return numbered || stem == "con" || stem == "prn" || stem == "aux" || stem == "nul";
}

}  // namespace

std::string portable_name(std::string_view name) {
  std::string result = single_line(to_utf8(name), kLongestName);
  std::ranges::replace_if(result, [](char c) { return contains(R"(<>:"/\|?*)", {&c, 1}); }, '_');
  if (result.empty() || result.back() == '.' || result.back() == ' ') result += '_';
  return is_device_name(result) ? '_' + result : result;
}

std::vector<NamedEntry> name_entries(const Listing& listing, const Folder::Contents& contents) {
  std::vector<NamedEntry> entries;
  entries.reserve(contents.subfolders.size() + contents.recordings.size());
  for (const Index subfolder : contents.subfolders)
    entries.push_back({portable_name(listing.name(subfolder)), nullptr, subfolder});
  for (const SourcePtr& source : contents.recordings)
    entries.push_back({portable_name(source->stem), source});

  // Those that release 0.1 showed are named among themselves, and then the newcomers.
  const auto is_older = [](const NamedEntry& entry) {
    return !entry.recording || !entry.recording->is_newcomer;
  };
  const auto newcomers = std::ranges::stable_partition(entries, is_older);
  std::map<std::string, int> uses;
  std::set<std::string> taken;
  for (const auto& group : {std::ranges::subrange(entries.begin(), newcomers.begin()), newcomers}) {
    for (const NamedEntry& entry : group) ++uses[lower_case(entry.name)];
    for (NamedEntry& entry : group) {
      if (entry.recording && uses[lower_case(entry.name)] > 1)
        entry.name += entry.recording->parts.front().file.extension().string();
      const std::string wanted = entry.name;
      for (int copy = 2; !taken.insert(lower_case(entry.name)).second; ++copy)
        entry.name = fmt::format("{} ({})", wanted, copy);
    }
  }
  return entries;
}

}  // namespace siffmount

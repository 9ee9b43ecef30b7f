#include "inodes.hpp"

#include "request.hpp"

namespace siffmount {
namespace {

constexpr std::size_t kMostKnown = 20'000;
constexpr Index kNanoseconds = 1'000'000'000;

/// Positive as a signed number, and never the root's.
Inodes::Id id_of(const Key& key) { return (key.low >> 1) | 2; }

}  // namespace

Inodes::Id Inodes::number_of(std::string_view path) {
  return path.empty() ? kRoot : id_of(Key{}.with(path));
}

struct stat Inodes::attributes_of(std::string_view path, const View::Item& item) {
  struct stat attributes{};
  attributes.st_ino = number_of(path);
  const mode_t readers = item.mode & 0444;
  const mode_t searchers = S_ISDIR(item.mode) ? item.mode & 0111 : readers >> 2;
  attributes.st_mode = item.file ? S_IFREG | readers : S_IFDIR | readers | searchers;
  attributes.st_nlink = 1;  // for a folder, this tells find(1) that sub-folders are not counted
  attributes.st_uid = item.owner;
  attributes.st_gid = item.group;
  attributes.st_size = item.file ? item.file->size() : 0;
  attributes.st_blocks = ceil_div(attributes.st_size, 512);
  attributes.st_blksize = 128 * kKiB;
  const Index fraction = wrapped(item.modified_ns, kNanoseconds);
  attributes.st_atim = attributes.st_mtim =
      attributes.st_ctim = {(item.modified_ns - fraction) / kNanoseconds, fraction};
  return attributes;
}

Inodes::Id Inodes::remember(Id parent, const std::string& path, const View::Item& item) {
  const Id id = id_of(item.version.with(path));
  const struct stat attributes = attributes_of(path, item);
  const std::lock_guard lock(mutex_);
  Known& known = known_[id];
  known = {path, parent, item.version, attributes, known.lookups + 1};
  return id;
}

void Inodes::forget(Id id, std::uint64_t lookups) {
  const std::lock_guard lock(mutex_);
  const auto found = known_.find(id);
  if (found == known_.end() || id == kRoot) return;
  found->second.lookups -= std::min(lookups, found->second.lookups);
  if (found->second.lookups == 0) known_.erase(found);
}

Inodes::Known Inodes::at(Id id) const {
  const std::lock_guard lock(mutex_);
  const auto found = known_.find(id);
  if (found == known_.end()) refuse(ESTALE);
  return found->second;
}

std::vector<std::pair<Inodes::Id, std::string>> Inodes::surplus() const {
  std::vector<std::pair<Id, std::string>> names;
  const std::lock_guard lock(mutex_);
  if (known_.size() <= kMostKnown) return names;
  // A folder may be someone's working directory, so folders go only when files are not enough.
  for (const bool folders : {false, true}) {
    for (const auto& [id, known] : known_) {
      if (id != kRoot && S_ISDIR(known.attributes.st_mode) == folders &&
          known_.size() - names.size() > (folders ? kMostKnown : kMostKnown / 2)) {
        names.emplace_back(known.parent, known.path.substr(known.path.rfind('/') + 1));
      }
    }
  }
  return names;
}

}  // namespace siffmount

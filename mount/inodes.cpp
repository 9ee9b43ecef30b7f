#include "inodes.hpp"

#include <algorithm>

#include "request.hpp"

namespace siffmount {
namespace {

constexpr std::size_t kMostFiles = 20'000;
constexpr std::size_t kMostFinds = 256;
constexpr auto kMoment = std::chrono::milliseconds(300);
constexpr Index kNanoseconds = 1'000'000'000;

/// Positive as a signed number, and never the root's.
Inodes::Id id_of(const Key& key) { return (key.low >> 1) | 2; }

}  // namespace

Inodes::Inodes(const View::Item& root) {
  known_[kRoot] = {"", 0, {}, attributes_of("", root), 0, true};
}

Inodes::Id Inodes::number_of(std::string_view path) {
  return path.empty() ? kRoot : id_of(Key{}.with(path));
}

struct stat Inodes::attributes_of(std::string_view path, const View::Item& item) {
  struct stat attributes{};
  attributes.st_ino = number_of(path);
  const mode_t readers = item.mode & 0444;
  const mode_t searchers = S_ISDIR(item.mode) ? item.mode & 0111 : readers >> 2;
  // The mount is read-only all the same. A copy takes this mode, and must be its owner's to change.
  attributes.st_mode = S_IWUSR | readers | (item.file ? S_IFREG : S_IFDIR | searchers);
  attributes.st_nlink = 1;  // for a folder, this tells find(1) that sub-folders are not counted
  attributes.st_uid = item.owner;
  attributes.st_gid = item.group;
  attributes.st_size = item.file ? item.file->size() : 0;
  if (!item.link.empty()) {
    attributes.st_mode = S_IFLNK | ACCESSPERMS;
    attributes.st_size = std::ssize(item.link);
  }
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
  std::optional<Find> dropped;  // it dies outside the lock
  const std::lock_guard lock(mutex_);
  Known& known = known_[id];
  known = {path, parent, item.version, attributes, known.lookups + 1, item.is_mirrored};
  if (item.file) finds_.push_front({id, item, std::chrono::steady_clock::now()});
  if (finds_.size() > kMostFinds) {
    dropped = std::move(finds_.back());
    finds_.pop_back();
  }
  return id;
}

std::pair<Inodes::Id, struct stat> Inodes::presume_folder(Id parent, const std::string& path) {
  const Id id = id_of(Key{}.with(path));
  const std::lock_guard lock(mutex_);
  Known& known =
      known_.try_emplace(id, Known{path, parent, {}, known_.at(parent).attributes}).first->second;
  known.attributes.st_ino = number_of(path);
  ++known.lookups;
  return {id, known.attributes};
}

bool Inodes::Find::is_recent() const { return std::chrono::steady_clock::now() - when < kMoment; }

std::optional<View::Item> Inodes::just_found(Id id) const {
  const std::lock_guard lock(mutex_);
  const auto found = std::ranges::find(finds_, id, &Find::id);
  return found != finds_.end() && found->is_recent() ? std::optional(found->item) : std::nullopt;
}

void Inodes::drop_old_finds() {
  std::deque<Find> dropped;
  const std::lock_guard lock(mutex_);
  if (!finds_.empty() && !finds_.front().is_recent()) finds_.swap(dropped);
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
  const auto is_file = [](const auto& pair) { return !S_ISDIR(pair.second.attributes.st_mode); };
  const std::size_t files = known_.size() > kMostFiles ? std::ranges::count_if(known_, is_file) : 0;
  if (files <= kMostFiles) return names;
  for (const auto& pair : known_) {
    const Known& known = pair.second;
    if (is_file(pair) && files - names.size() > kMostFiles / 2)
      names.emplace_back(known.parent, known.path.substr(known.path.rfind('/') + 1));
  }
  return names;
}

}  // namespace siffmount

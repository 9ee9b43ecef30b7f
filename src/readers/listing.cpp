#include "readers/listing.hpp"

#include <dirent.h>

#include "runtime/source_file.hpp"
#include "runtime/text.hpp"

namespace siffmount {
namespace {

/// As in the kernel.
constexpr int kMostLinks = 40;
constexpr Index kFirstTextBlock = kKiB;
constexpr Index kLargestTextBlock = 256 * kKiB;

/// Follows links by reading them, since a `stat` inside our own mount would wait on ourselves.
bool leads_into(const fs::path& path, const fs::path& excluded) {
  std::deque<fs::path> rest(path.begin(), path.end());
  fs::path resolved;
  for (int links = 0; !rest.empty() && links < kMostLinks;) {
    const fs::path part = rest.front();
    rest.pop_front();
    if (part.empty() || part == ".") continue;
    const fs::path next = part == ".." ? resolved.parent_path() : resolved / part;
    if (next == excluded) return true;
    std::error_code not_a_link;
    const fs::path target = fs::read_symlink(next, not_a_link);
    if (not_a_link) {
      resolved = next;
    } else {
      rest.insert(rest.begin(), target.begin(), target.end());
      ++links;
    }
  }
  return false;
}

}  // namespace

Listing::Listing(Runtime& runtime, fs::path folder, fs::path excluded)
    : runtime_(runtime), folder_(std::move(folder)), excluded_(std::move(excluded)) {
  struct Close {
    void operator()(DIR* open) const { closedir(open); }
  };
  const std::unique_ptr<DIR, Close> stream(opendir(folder_.c_str()));
  if (!stream) fail_system(folder_, "list it");
  const std::string excluded_name = excluded_.filename();
  for (;;) {
    errno = 0;
    const dirent* entry = readdir(stream.get());  // NOLINT(concurrency-mt-unsafe): our own stream
    if (entry == nullptr && errno != 0) fail_system(folder_, "list it");
    if (entry == nullptr) break;
    const std::string_view name = static_cast<const char*>(entry->d_name);
    if (name.starts_with('.')) continue;
    if (entry->d_type == DT_LNK || entry->d_type == DT_UNKNOWN || name == excluded_name) {
      add(name, Kind::link);
    } else if (entry->d_type == DT_REG || entry->d_type == DT_DIR) {
      add(name, entry->d_type == DT_REG ? Kind::file : Kind::folder);
    }
  }
  std::ranges::sort(entries_, is_naturally_before, &Entry::name);
  charge_ = runtime.memory().charge(2 * kKiB + size() * Index{sizeof(Entry)});
}

void Listing::add(std::string_view name, Kind kind) {
  if (texts_.empty() || text_used_ + std::ssize(name) > texts_.back().size()) {
    const Index size = texts_.empty() ? kFirstTextBlock : 2 * texts_.back().size();
    texts_.push_back(runtime_.memory().allocate<char>(std::min(size, kLargestTextBlock)));
    text_used_ = 0;
  }
  char* const text = texts_.back().data() + text_used_;
  text_used_ += static_cast<Index>(name.copy(text, name.size()));
  entries_.push_back({text, static_cast<std::uint16_t>(name.size()), kind, kind});
}

ListingPtr Listing::inside(Index entry) const {
  try {
    return is_folder(entry) ? std::make_shared<Listing>(runtime_, path(entry), excluded_) : nullptr;
  } catch (const Error&) {
    return nullptr;
  }
}

std::optional<Index> Listing::find(std::string_view name) const {
  const auto found = std::ranges::lower_bound(entries_, name, is_naturally_before, &Entry::name);
  if (found == entries_.end() || found->name() != name) return std::nullopt;
  return found - entries_.begin();
}

std::optional<Index> Listing::find_file(std::string_view name) const {
  const auto entry = find(name);
  return entry && is_file(*entry) ? entry : std::nullopt;
}

Listing::Kind Listing::kind(Index entry) const {
  const std::atomic_ref followed(entries_[entry].followed);
  if (const Kind known = followed; known != Kind::link) return known;
  const fs::path link = path(entry);
  const auto stamp =
      !excluded_.empty() && leads_into(link, excluded_) ? std::nullopt : FileStamp::of(link);
  Kind found = Kind::nothing;
  if (stamp && S_ISREG(stamp->mode)) found = Kind::file;
  if (stamp && S_ISDIR(stamp->mode)) found = Kind::folder;
  return followed = found;
}

}  // namespace siffmount

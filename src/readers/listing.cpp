#include "readers/listing.hpp"

#include <dirent.h>

#include "readers/links.hpp"
#include "runtime/source_file.hpp"
#include "runtime/text.hpp"
#include "runtime/waiting.hpp"

namespace siffmount {
namespace {

constexpr Index kFirstTextBlock = kKiB;
constexpr Index kLargestTextBlock = 256 * kKiB;

bool is_named_like_a_file(std::string_view name) {
  const std::size_t dot = name.rfind('.');
  return dot != std::string_view::npos && dot + 1 < name.size() &&
         std::isalpha(static_cast<unsigned char>(name[dot + 1])) != 0;
}

}  // namespace

Listing::Listing(Runtime& runtime, fs::path folder, fs::path excluded)
    : runtime_(runtime), folder_(std::move(folder)), excluded_(std::move(excluded)) {
  struct Close {
    void operator()(DIR* open) const { closedir(open); }
  };
  std::optional<SourceWait> wait(std::in_place, folder_);
  const std::unique_ptr<DIR, Close> stream(opendir(folder_.c_str()));
  if (!stream) fail_system(folder_, "list it");
  const std::string excluded_name = excluded_.filename();
  for (;;) {
    wait.emplace(folder_);
    errno = 0;
    const dirent* entry = readdir(stream.get());  // NOLINT(concurrency-mt-unsafe): our own stream
    if (entry == nullptr && errno != 0) fail_system(folder_, "list it");
    if (entry == nullptr) break;
    const std::string_view name = static_cast<const char*>(entry->d_name);
    if (name.starts_with('.')) continue;
    if (entry->d_type == DT_LNK) {
      add(name, Kind::link);
    } else if (entry->d_type == DT_UNKNOWN || name == excluded_name) {
      add(name, Kind::unknown);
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
  const Kind known = followed;
  if (known != Kind::link && known != Kind::unknown) return known;
  const auto [stamp, is_stalled] = known == Kind::link
                                       ? follow_link(path(entry), excluded_)
                                       : LinkTarget{stamp_outside(path(entry), excluded_)};
  // Whoever wants what lies there will wait for it, and learn the truth.
  if (is_stalled) return followed = is_named_like_a_file(name(entry)) ? Kind::file : Kind::folder;
  Kind found = Kind::nothing;
  if (stamp && S_ISREG(stamp->mode)) found = Kind::file;
  if (stamp && S_ISDIR(stamp->mode)) found = Kind::folder;
  return followed = found;
}

}  // namespace siffmount

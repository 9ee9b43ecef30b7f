#include "readers/folder.hpp"

#include <numeric>
#include <set>

#include "readers/file_names.hpp"
#include "readers/joined/joined.hpp"
#include "readers/scanimage/scanimage.hpp"
#include "runtime/text.hpp"

namespace siffmount {
namespace {

/// A folder with sub-folders deeper than this is taken to hold recordings.
constexpr int kSideFolderDepth = 3;
/// A claim with its prefix, and the source that it gives.
constexpr Index kBytesForAClaim = 1536;

/// What stays of a name however the view spells it: its first letters and digits, in lower case.
std::string letters_of(std::string_view name) {
  constexpr std::size_t kLongest = 100;
  std::string letters = lower_case(to_utf8(name)).substr(0, kLongest);
  std::erase_if(letters, [](unsigned char c) { return c < 0x80 && std::isalnum(c) == 0; });
  return letters;
}

std::vector<Index> with_prefix_of(const std::multimap<std::string, Index, std::less<>>& by_prefix,
                                  std::string_view letters) {
  std::vector<Index> found;
  for (std::size_t length = 0; length <= letters.size(); ++length) {
    for (auto [at, end] = by_prefix.equal_range(letters.substr(0, length)); at != end; ++at)
      found.push_back(at->second);
  }
  std::ranges::sort(found);
  found.erase(std::ranges::unique(found).begin(), found.end());
  return found;
}

bool holds(const Listing& parent, Index folder, int depth, bool (*is_recording)(std::string_view)) {
  const ListingPtr listing = parent.inside(folder);
  for (Index entry = 0; listing && entry < listing->size(); ++entry) {
    if (listing->is_folder(entry) ? depth == 0 || holds(*listing, entry, depth - 1, is_recording)
                                  : is_recording(listing->name(entry)))
      return true;
  }
  return false;
}

bool is_older_kind(std::string_view name) {
  return name == "data.bin" || extension_of(name) == ".siff" ||
         (is_tiff_name(name) && !is_mask_name(name));
}

}  // namespace

template <class T, class Make>
const T& Folder::memo(std::map<Index, T>& known, Index key, Make make) const {
  std::unique_lock lock(mutex_);
  if (const auto found = known.find(key); found != known.end()) return found->second;
  lock.unlock();
  T value = make();
  lock.lock();
  return known.emplace(key, std::move(value)).first->second;
}

std::optional<fs::path> Folder::settings_in(const Listing& listing) {
  for (Index entry = listing.size(); entry-- > 0;) {
    if (is_settings_name(listing.name(entry)) && listing.is_file(entry)) return listing.path(entry);
  }
  return std::nullopt;
}

Folder::Folder(ListingPtr listing, Joining joining)
    : listing_(std::move(listing)), settings_(settings_in(*listing_)) {
  Claims claims(listing_);
  for (const Reader* reader : all_readers()) {
    if (reader->claim != nullptr) reader->claim(claims);
  }
  for (Source& source : claims.spread_) spread_.push_back(with_ops(std::move(source)));
  deferred_ = std::move(claims.deferred_);
  set_aside_ = std::move(claims.unused_);
  for (Index claim = 0; claim < std::ssize(deferred_); ++claim) {
    for (const std::string& prefix : std::exchange(deferred_[claim].prefixes, {}))
      claims_by_prefix_.emplace(letters_of(prefix), claim);
  }
  index_free_entries(claims);
  taken_ = std::move(claims.taken_);
  charge_ = listing_->runtime().memory().charge(kBytesForAClaim * std::ssize(claims_by_prefix_) +
                                                128 * std::ssize(free_folders_) +
                                                8 * std::ssize(free_files_) + listing_->size());
  if (joining == Joining::numbered_recordings) join();
}

void Folder::index_free_entries(const Claims& claims) {
  for (Index entry = 0; entry < listing_->size(); ++entry) {
    const Claims::Taken taken = claims.taken_[entry];
    if (taken != Claims::Taken::no && taken != Claims::Taken::if_file) continue;
    const std::string_view name = listing_->name(entry);
    if (listing_->may_be_folder(entry)) {
      free_folders_.push_back(entry);
      folders_by_prefix_.emplace(letters_of(name), entry);
    }
    if (listing_->may_be_file(entry) && (taken == Claims::Taken::no || is_mask_name(name)))
      free_files_.push_back(entry);
  }
}

/// Those with a number in their name, or all if none has one; failing files, the sub-folders that
/// are each a microscope's acquisition.
void Folder::join() {
  std::vector<Index> claims(deferred_.size());
  std::iota(claims.begin(), claims.end(), 0);
  Contents all = gather(claims, free_folders_);
  std::vector<SourcePtr> members(all.recordings.begin() + std::ssize(spread_),
                                 all.recordings.end());
  const auto is_unnumbered = [](const SourcePtr& source) {
    return source->stem.find_first_of(kDigits) == std::string::npos;
  };
  if (!std::ranges::all_of(members, is_unnumbered)) std::erase_if(members, is_unnumbered);
  std::vector<Index> joined_folders;
  const bool joins_folders = members.empty() && all.subfolders.size() > 1;
  for (const Index entry : joins_folders ? std::span(all.subfolders) : std::span<Index>()) {
    const ListingPtr inside = listing_->inside(entry);
    const SourcePtr acquisition = inside ? Folder(inside).as_recording() : nullptr;
    if (!acquisition || !acquisition->is_newcomer) continue;
    members.push_back(acquisition);
    joined_folders.push_back(entry);
  }
  if (members.empty() || joined_folders.size() == 1) return;

  const std::set<SourcePtr> is_member(members.begin(), members.end());
  for (auto& [claim, found] : examined_)
    std::erase_if(found.recordings,
                  [&](const SourcePtr& source) { return is_member.contains(source); });
  // The side folders of members stay out of sight, as they were.
  for (const SourcePtr& member : members)
    std::ranges::copy(side_folders(*member), std::back_inserter(joined_folders));
  std::ranges::sort(joined_folders);
  const auto is_joined = [&](Index entry) {
    return std::ranges::binary_search(joined_folders, entry);
  };
  std::erase_if(free_folders_, is_joined);
  std::erase_if(folders_by_prefix_, [&](const auto& pair) { return is_joined(pair.second); });
  spread_.push_back(std::make_shared<const Source>(
      joined_source(listing_->folder().filename(), std::move(members))));
}

SourcePtr Folder::with_ops(Source source) const {
  if (const auto ops = listing_->find_file("ops.npy"); ops && source.descriptions.empty())
    source.ops = listing_->path(*ops);
  return std::make_shared<const Source>(std::move(source));
}

const Folder::Examined& Folder::examined(Index claim) const {
  return memo(examined_, claim, [&] {
    Finding finding = deferred_[claim].examine();
    Examined found{{}, std::move(finding.unused)};
    for (Source& source : finding.recordings)
      found.recordings.push_back(with_ops(std::move(source)));
    return found;
  });
}

/// What may be a mask is never counted.
bool Folder::has_deferred(const std::function<bool(const Source&)>& is_counted) const {
  for (Index claim = 0; claim < std::ssize(deferred_); ++claim) {
    for (const SourcePtr& source : examined(claim).recordings) {
      if (!source->may_be_mask && is_counted(*source)) return true;
    }
  }
  return false;
}

/// What lies in a folder beside an older kind of recording must not change that one's name.
bool Folder::is_side_folder(Index entry, const Source& source) const {
  const auto is_any_kind = [](std::string_view name) {
    return is_older_kind(name) || is_newer_recording_name(name);
  };
  return listing_->is_folder(entry) &&
         !memo(source.is_newcomer ? holds_any_kind_ : holds_older_kinds_, entry, [&] {
           return holds(*listing_, entry, kSideFolderDepth,
                        source.is_newcomer ? +is_any_kind : is_older_kind);
         });
}

std::vector<Index> Folder::side_folders(const Source& source) const {
  std::vector<Index> found;
  const std::string file = source.parts.front().name();
  for (const std::string_view name : {std::string_view(source.stem), stem_of(file)}) {
    const auto entry = listing_->find(name);
    if (entry && std::ranges::count(found, *entry) == 0 && taken_[*entry] == Claims::Taken::no &&
        is_side_folder(*entry, source))
      found.push_back(*entry);
  }
  return found;
}

Folder::Contents Folder::gather(const std::vector<Index>& claims,
                                const std::vector<Index>& folders) const {
  Contents found;
  for (const Index claim : claims) {
    for (const SourcePtr& source : examined(claim).recordings) {
      if (!source->may_be_mask ||
          (spread_.empty() && !has_deferred([](const Source&) { return true; })))
        found.recordings.push_back(source);
    }
  }
  std::ranges::stable_sort(found.recordings, [](const SourcePtr& a, const SourcePtr& b) {
    return is_naturally_before(a->parts.front().file.native(), b->parts.front().file.native());
  });
  found.recordings.insert(found.recordings.begin(), spread_.begin(), spread_.end());

  std::vector<Index> beside;
  for (const SourcePtr& source : found.recordings)
    std::ranges::copy(side_folders(*source), std::back_inserter(beside));
  std::ranges::sort(beside);
  std::ranges::copy_if(folders, std::back_inserter(found.subfolders), [&](Index entry) {
    return !std::ranges::binary_search(beside, entry) && listing_->is_folder(entry);
  });
  return found;
}

Folder::Contents Folder::contents() const {
  std::vector<Index> claims(deferred_.size());
  std::iota(claims.begin(), claims.end(), 0);
  Contents found = gather(claims, free_folders_);
  if (const SourcePtr whole = as_recording()) found.recordings.front() = whole;
  return found;
}

Folder::Contents Folder::contents_near(std::string_view name) const {
  const std::string letters = letters_of(name);
  Contents found = gather(with_prefix_of(claims_by_prefix_, letters),
                          with_prefix_of(folders_by_prefix_, letters));
  if (const SourcePtr whole = as_recording()) found.recordings.front() = whole;
  return found;
}

Folder::Contents Folder::covered_near(std::string_view name) const {
  Contents found;
  if (const auto entry = listing_->find(name);
      entry && taken_[*entry] == Claims::Taken::covered && listing_->is_folder(*entry))
    found.subfolders.push_back(*entry);
  for (const char* ending : {".tif", ".tiff", ".ome.tif", ".ome.tiff"}) {
    const auto entry = listing_->find_file(std::string(name) + ending);
    if (entry &&
        (taken_[*entry] == Claims::Taken::covered || is_mask_name(listing_->name(*entry))) &&
        (taken_[*entry] == Claims::Taken::covered ||
         (std::ranges::all_of(spread_, &Source::is_newcomer) &&
          !has_deferred(std::not_fn(&Source::is_newcomer)))))
      found.recordings.push_back(
          with_ops({&kScanImageReader, std::string(name), {{listing_->path(*entry)}}}));
  }
  return found;
}

SourcePtr Folder::as_recording() const {
  if (spread_.size() != 1) return nullptr;
  return memo(as_recording_, 0, [this]() -> SourcePtr {
    Source whole = *spread_.front();
    const bool yields = whole.is_newcomer || !whole.members.empty();
    if (std::ranges::any_of(free_folders_,
                            [this](Index entry) { return listing_->is_folder(entry); }) ||
        has_deferred([&](const Source& other) { return yields || !other.is_newcomer; }))
      return nullptr;
    whole.stem = listing_->folder().filename();
    return std::make_shared<const Source>(std::move(whole));
  });
}

/// None if the file is itself part of a recording.
std::optional<std::string> Folder::owner_of(Index entry) const {
  return memo(owners_, entry, [&]() -> std::optional<std::string> {
    const std::string_view name = listing_->name(entry);
    std::string owner;
    for (const SourcePtr& source : contents_near(name).recordings) {
      if (std::ranges::count(source->parts, name, &Source::Part::name) > 0) return std::nullopt;
      if (source->stem.size() > owner.size() && is_named_after(name, source->stem))
        owner = source->stem;
    }
    return owner;
  });
}

std::vector<Folder::OtherFile> Folder::other_files(
    const std::function<bool(std::string_view)>& is_wanted) const {
  std::vector<OtherFile> found;
  for (const Index entry : free_files_) {
    if (!is_wanted(listing_->name(entry)) || !listing_->is_file(entry)) continue;
    if (auto owner = owner_of(entry)) found.push_back({entry, std::move(*owner)});
  }
  return found;
}

std::vector<UnusedFile> Folder::unused() const {
  std::vector<UnusedFile> found = set_aside_;
  for (Index claim = 0; claim < std::ssize(deferred_); ++claim)
    std::ranges::copy(examined(claim).unused, std::back_inserter(found));
  for (Index entry = 0; entry < listing_->size(); ++entry) {
    const std::string_view name = listing_->name(entry);
    if (taken_[entry] == Claims::Taken::if_file && !listing_->is_file(entry) &&
        !listing_->is_folder(entry))
      found.push_back({listing_->path(entry), "it is a link that leads to no file"});
    if (taken_[entry] != Claims::Taken::no || !listing_->may_be_file(entry)) continue;
    if (const auto reason = why_no_recording(name); reason && listing_->is_file(entry))
      found.push_back({listing_->path(entry), *reason});
  }
  return found;
}

}  // namespace siffmount

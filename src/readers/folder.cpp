#include "readers/folder.hpp"

#include <numeric>

#include "readers/file_names.hpp"
#include "readers/reader.hpp"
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

bool holds_recordings(const Listing& parent, Index folder, int depth) {
  const ListingPtr listing = parent.inside(folder);
  for (Index entry = 0; listing && entry < listing->size(); ++entry) {
    const std::string_view name = listing->name(entry);
    if (listing->is_folder(entry)) {
      if (depth == 0 || holds_recordings(*listing, entry, depth - 1)) return true;
    } else if (name == "data.bin" || extension_of(name) == ".siff" ||
               (is_tiff_name(name) && !is_mask_name(name))) {
      return true;
    }
  }
  return false;
}

}  // namespace

template <class T, class Make>
T Folder::memo(std::map<Index, T>& known, Index key, Make make) const {
  std::unique_lock lock(mutex_);
  if (const auto found = known.find(key); found != known.end()) return found->second;
  lock.unlock();
  T value = make();
  lock.lock();
  return known.emplace(key, std::move(value)).first->second;
}

Folder::Folder(ListingPtr listing) : listing_(std::move(listing)) {
  Claims claims(listing_);
  for (const Reader* reader : all_readers()) {
    if (reader->claim != nullptr) reader->claim(claims);
  }
  for (Source& source : claims.spread_) spread_.push_back(described(std::move(source)));
  deferred_ = std::move(claims.deferred_);
  for (Index claim = 0; claim < std::ssize(deferred_); ++claim) {
    for (const std::string& prefix : std::exchange(deferred_[claim].prefixes, {}))
      claims_by_prefix_.emplace(letters_of(prefix), claim);
  }
  for (Index entry = 0; entry < listing_->size(); ++entry) {
    const std::string_view name = listing_->name(entry);
    if (listing_->may_be_folder(entry) && claims.taken_[entry] != Claims::Taken::wholly) {
      free_folders_.push_back(entry);
      folders_by_prefix_.emplace(letters_of(name), entry);
    }
    if (!listing_->may_be_file(entry)) continue;
    if (lower_case(name) == "siffmount.json") {
      if (listing_->is_file(entry)) settings_ = listing_->path(entry);
    } else if (claims.taken_[entry] == Claims::Taken::no || is_mask_name(name)) {
      free_files_.push_back(entry);
    }
  }
  charge_ = listing_->runtime().memory().charge(kBytesForAClaim * std::ssize(claims_by_prefix_) +
                                                128 * std::ssize(free_folders_) +
                                                8 * std::ssize(free_files_));
}

/// Another tool's TIFFs take their calibration from an ops.npy beside them.
SourcePtr Folder::described(Source source) const {
  const auto ops = listing_->find_file("ops.npy");
  if (ops && source.descriptions.empty()) source.descriptions.push_back(listing_->path(*ops));
  return std::make_shared<const Source>(std::move(source));
}

Folder::Recordings Folder::examined(Index claim) const {
  return memo(examined_, claim, [&] {
    Recordings found;
    for (Source& source : deferred_[claim].examine().recordings)
      found.push_back(described(std::move(source)));
    return found;
  });
}

bool Folder::has_other_than_masks() const {
  for (Index claim = 0; spread_.empty() && claim < std::ssize(deferred_); ++claim) {
    if (!std::ranges::all_of(examined(claim), &Source::may_be_mask)) return true;
  }
  return !spread_.empty();
}

bool Folder::is_side_folder(Index entry, const Source& source) const {
  const std::string_view name = listing_->name(entry);
  return (name == source.stem || name == stem_of(source.parts.front().name())) &&
         listing_->is_folder(entry) && !memo(holds_recordings_, entry, [&] {
           return holds_recordings(*listing_, entry, kSideFolderDepth);
         });
}

std::vector<Index> Folder::side_folders(const Source& source) const {
  std::vector<Index> found;
  const std::string file = source.parts.front().name();
  for (const std::string_view name : {std::string_view(source.stem), stem_of(file)}) {
    const auto entry = listing_->find(name);
    if (entry && std::ranges::count(found, *entry) == 0 &&
        std::ranges::binary_search(free_folders_, *entry) && is_side_folder(*entry, source))
      found.push_back(*entry);
  }
  return found;
}

Folder::Contents Folder::gather(const std::vector<Index>& claims,
                                const std::vector<Index>& folders) const {
  Contents found;
  for (const Index claim : claims) {
    for (const SourcePtr& source : examined(claim)) {
      if (!source->may_be_mask || !has_other_than_masks()) found.recordings.push_back(source);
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
  if (const SourcePtr whole = as_recording()) found.recordings = {whole};
  return found;
}

Folder::Contents Folder::contents_near(std::string_view name) const {
  if (const SourcePtr whole = as_recording()) return {{}, {whole}};
  const std::string letters = letters_of(name);
  return gather(with_prefix_of(claims_by_prefix_, letters),
                with_prefix_of(folders_by_prefix_, letters));
}

SourcePtr Folder::as_recording() const {
  if (spread_.size() != 1) return nullptr;
  return memo(as_recording_, 0, [this]() -> SourcePtr {
    if (std::ranges::any_of(free_folders_,
                            [this](Index entry) { return listing_->is_folder(entry); }))
      return nullptr;
    for (Index claim = 0; claim < std::ssize(deferred_); ++claim) {
      if (!std::ranges::all_of(examined(claim), &Source::may_be_mask)) return nullptr;
    }
    Source whole = *spread_.front();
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

}  // namespace siffmount

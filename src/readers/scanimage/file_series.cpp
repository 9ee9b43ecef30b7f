#include "readers/scanimage/file_series.hpp"

#include <map>

#include "readers/file_names.hpp"
#include "readers/scanimage/header.hpp"
#include "readers/scanimage/layout.hpp"
#include "readers/scanimage/scanimage.hpp"
#include "runtime/cache.hpp"
#include "runtime/text.hpp"
#include "stack/limits.hpp"

namespace siffmount {
namespace {

/// What a file's header says about its siblings.
struct Glimpse {
  bool readable = false;
  bool from_scanimage = false;
  bool is_split = false;  ///< its acquisition was saved in parts
  Key kind;               ///< equal for files that can be parts of one recording
};

Glimpse read_glimpse(Runtime& runtime, const fs::path& path) {
  const SourceFile file(runtime, path);
  const TiffContainer container = TiffContainer::of(file);
  const auto first =
      Directory::read(SourceFile::Reader(file), container, container.first_directory);
  if (!first) return {};
  const auto header = read_scanimage_header(file, container, *first);
  if (!header) return {true, false, false, {}};
  bool is_split = scans_per_file(*header).has_value();
  if (!is_split &&
      !header->text({"hScan2D.logFramesPerFile", "loggingFramesPerFile", "acq.framesPerFile"}) &&
      first->description.size <= limits::kPageText) {
    is_split = scan_number_in_repeat(Assignments(file.read_text(first->description))) >
               ScanLayout::of(*header, container.is_siff).averaging;
  }
  const PageFormat& format = first->format;
  return {true, true, is_split,
          ScanLayout::of(*header, container.is_siff)
              .key()
              .with(format.height, format.width, format.type)};
}

Glimpse glimpse(Runtime& runtime, const fs::path& file) {
  try {
    return *runtime.cache().get(InputFile::at(file).key().with("glimpse"), Keep::long_term, 0,
                                [&] { return read_glimpse(runtime, file); });
  } catch (const Error&) {
    return {};  // opening the recording will report the cause
  }
}

/// Cuts `marker` and the digits after it out of `stem`, and returns their value.
std::optional<Index> cut_number(std::string& stem, std::size_t at, std::size_t marker) {
  if (at == std::string::npos) return std::nullopt;
  const std::size_t end = std::min(stem.find_first_not_of("0123456789", at + marker), stem.size());
  const auto number = end - at - marker < 9
                          ? parse_integer(stem.substr(at + marker, end - at - marker))
                          : std::nullopt;
  if (number) stem.erase(at, end - at);
  return number;
}

struct Candidate {
  std::string whole_stem;  ///< without a channel's mark
  std::string stem;        ///< and without what may be a part's number
  Source::Part part;
};

/// Where the mark before a part's number would be, in "a_00001_00002".
std::size_t part_mark(std::string_view stem) {
  const std::size_t mark = stem.find_last_not_of(kDigits);
  const bool follows_number = mark != std::string::npos && mark > 0 && stem[mark] == '_' &&
                              contains(kDigits, stem.substr(mark - 1, 1));
  return follows_number ? mark : std::string::npos;
}

/// What the stems of all files that may be one recording with this one begin with.
std::string family_of(std::string_view name) {
  std::string stem = plain_stem(name);
  stem.resize(std::min(stem.find("_chn"), stem.size()));
  return stem.substr(0, part_mark(stem));
}

Candidate candidate_of(Runtime& runtime, const fs::path& file) {
  Source::Part part{file, 0, 0};
  std::string stem = plain_stem(part.name());
  if (contains(stem, "_chn") && is_from_scanimage(runtime, file))
    part.channel = cut_number(stem, stem.rfind("_chn"), 4).value_or(0);
  Candidate candidate{stem, stem, part};
  candidate.part.number = cut_number(stem, part_mark(stem), 1).value_or(0);
  if (candidate.part.number > 0) candidate.stem = stem;
  return candidate;
}

std::vector<Source> group_into_recordings(Runtime& runtime, const std::vector<fs::path>& files) {
  using Name = std::pair<std::string, bool>;  // a stem, and whether it is a .siff's
  const auto name_of = [](const std::string& stem, const Candidate& candidate) {
    return Name(stem, extension_of(candidate.part.name()) == ".siff");
  };
  std::vector<Candidate> candidates;
  std::map<Name, Key> split_kinds;
  for (const fs::path& file : files) {
    const Candidate& candidate = candidates.emplace_back(candidate_of(runtime, file));
    if (candidate.part.number == 0) continue;
    if (const Glimpse seen = glimpse(runtime, file); seen.is_split)
      split_kinds.emplace(name_of(candidate.stem, candidate), seen.kind);
  }

  std::vector<Source> sources;
  std::map<std::pair<Name, bool>, std::size_t> joinable;
  for (Candidate& candidate : candidates) {
    const auto series = split_kinds.find(name_of(candidate.stem, candidate));
    const bool is_part = candidate.part.number > 0 && series != split_kinds.end() &&
                         glimpse(runtime, candidate.part.file).kind == series->second;
    if (!is_part) candidate.part.number = 0;
    const std::string& stem = is_part ? candidate.stem : candidate.whole_stem;
    std::size_t place = sources.size();
    if (is_part || candidate.part.channel > 0)
      place = joinable.emplace(std::pair(name_of(stem, candidate), is_part), place).first->second;
    const auto is_twin = [&](const Source::Part& part) {
      return part.number == candidate.part.number && part.channel == candidate.part.channel;
    };
    if (place < sources.size() && is_twin(sources[place].parts.back())) place = sources.size();
    if (place == sources.size()) sources.push_back({&kScanImageReader, stem, {}});
    sources[place].parts.push_back(std::move(candidate.part));
  }
  for (Source& source : sources) {
    std::ranges::sort(source.parts, {}, [](const Source::Part& part) {
      return std::pair(part.number, part.channel);
    });
    const Source::Part& first = source.parts.front();
    source.may_be_mask = is_mask_name(first.name()) && !is_from_scanimage(runtime, first.file);
  }
  return sources;
}

}  // namespace

bool is_from_scanimage(Runtime& runtime, const fs::path& file) {
  return glimpse(runtime, file).from_scanimage;
}

void claim_file_series(Claims& claims) {
  const ListingPtr& listing = claims.listing();
  std::map<std::string, std::vector<Index>> families;
  for (const Index entry : claims.free_files([](std::string_view name) {
         return is_tiff_name(name) || extension_of(name) == ".siff";
       })) {
    claims.take_if_file(entry);
    families[family_of(listing->name(entry))].push_back(entry);
  }
  for (auto& [family, entries] : families) {
    claims.defer({family}, [listing, entries = std::move(entries)] {
      std::vector<fs::path> files;
      for (const Index entry : entries) {
        if (listing->is_file(entry)) files.push_back(listing->path(entry));
      }
      return Finding{group_into_recordings(listing->runtime(), files)};
    });
  }
}

}  // namespace siffmount

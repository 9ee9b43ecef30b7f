#include "readers/scanimage/file_series.hpp"

#include <map>

#include "readers/scanimage/header.hpp"
#include "readers/scanimage/layout.hpp"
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

Glimpse glimpse(Runtime& runtime, const InputFile& file) {
  try {
    return *runtime.cache().get(file.key().with("glimpse"), Keep::long_term, 0,
                                [&] { return read_glimpse(runtime, file.path); });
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

Candidate candidate_of(Runtime& runtime, const InputFile& file) {
  std::string stem = file.path.stem().string();
  if (lower_case(stem).ends_with(".ome") && stem.size() > 4) stem.resize(stem.size() - 4);
  Source::Part part{file, 0, 0};
  if (contains(stem, "_chn") && is_from_scanimage(runtime, file))
    part.channel = cut_number(stem, stem.rfind("_chn"), 4).value_or(0);
  Candidate candidate{stem, stem, part};
  const std::size_t mark = stem.find_last_not_of("0123456789");
  if (mark != std::string::npos && mark > 0 && stem[mark] == '_' &&
      std::isdigit(static_cast<unsigned char>(stem[mark - 1])) != 0) {
    candidate.part.number = cut_number(stem, mark, 1).value_or(0);
    if (candidate.part.number > 0) candidate.stem = stem;
  }
  return candidate;
}

}  // namespace

bool is_from_scanimage(Runtime& runtime, const InputFile& file) {
  return glimpse(runtime, file).from_scanimage;
}

std::vector<Source> group_into_recordings(Runtime& runtime, const std::vector<InputFile>& files) {
  using Name = std::pair<std::string, bool>;  // a stem, and whether it is a .siff's
  const auto name_of = [](const std::string& stem, const Candidate& candidate) {
    return Name(stem, lower_case(candidate.part.file.path.extension().string()) == ".siff");
  };
  std::vector<Candidate> candidates;
  std::map<Name, Key> split_kinds;
  for (const InputFile& file : files) {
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
    if (place == sources.size()) sources.push_back({Source::Kind::tiff, stem, {}, {}});
    sources[place].parts.push_back(std::move(candidate.part));
  }
  for (Source& source : sources) {
    std::ranges::sort(source.parts, {}, [](const Source::Part& part) {
      return std::pair(part.number, part.channel);
    });
  }
  return sources;
}

}  // namespace siffmount

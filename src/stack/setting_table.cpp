#include "stack/setting_table.hpp"

#include <fmt/format.h>

#include "runtime/text.hpp"
#include "siffmount/orientation.hpp"
#include "siffmount/selection.hpp"
#include "stack/limits.hpp"

namespace siffmount {
namespace {

constexpr std::size_t kLongestText = 4096;

bool means_unset(std::string_view text) { return text == "null" || text == "auto"; }

/// `parse` gives none for a text that it does not take.
template <class T, class Parse>
SettingValue parsed(T& field, std::string takes, Parse parse) {
  const auto set = [&field, parse](std::string_view text) {
    const auto value = parse(text);
    if (value) field = *value;
    return value.has_value();
  };
  return {std::move(takes), set, [&field] { return Json(field); }};
}

template <class T, class Parse>
SettingValue parsed(std::optional<T>& field, std::string takes, Parse parse) {
  const auto set = [&field, parse](std::string_view text) {
    const std::optional<T> value = means_unset(text) ? std::nullopt : parse(text);
    if (value || means_unset(text)) field = value;
    return value || means_unset(text);
  };
  return {std::move(takes), set, [&field] { return or_null(field); }};
}

std::optional<Index> whole_between(std::string_view text, Index least, Index most) {
  const auto number = number_between(text, static_cast<double>(least), static_cast<double>(most));
  if (!number || *number != std::floor(*number)) return std::nullopt;
  return static_cast<Index>(*number);
}

SettingValue real(auto& field, double least, double most) {
  return parsed(field, fmt::format("a number from {:g} to {:g}", least, most),
                [=](std::string_view text) { return number_between(text, least, most); });
}

SettingValue whole(auto& field, Index least, Index most) {
  return parsed(field, fmt::format("a whole number from {} to {}", least, most),
                [=](std::string_view text) { return whole_between(text, least, most); });
}

SettingValue truth(auto& field) {
  return parsed(field, "true or false", [](std::string_view text) -> std::optional<bool> {
    const std::string word = lower_case(text);
    if (word == "true" || word == "1" || word == "yes" || word == "on") return true;
    if (word == "false" || word == "0" || word == "no" || word == "off") return false;
    return std::nullopt;
  });
}

template <class T>
SettingValue choice(
    T& field, const std::vector<std::pair<std::string_view, std::type_identity_t<T>>>& choices) {
  using Choice = std::pair<std::string_view, T>;
  std::string names;
  for (const Choice& each : choices)
    names += fmt::format("{}{}", names.empty() ? "" : ", ", each.first);
  const auto set = [&field, choices](std::string_view text) {
    const auto found =
        std::ranges::find(choices, lower_case(text == "null" ? "auto" : text), &Choice::first);
    if (found != choices.end()) field = found->second;
    return found != choices.end();
  };
  return {"one of " + names, set, [&field, choices] {
            return Json(std::ranges::find(choices, field, &Choice::second)->first);
          }};
}

SettingValue orientation_code(std::optional<std::string>& field) {
  return parsed(field, "three capital letters, one each of L/R, A/P and S/I",
                [](std::string_view text) {
                  return is_orientation(text) ? std::optional<std::string>(text) : std::nullopt;
                });
}

SettingValue chunk_shape(std::optional<std::array<Index, 3>>& field) {
  constexpr Index kMostVoxels = 4 * kMiB;
  return parsed(field, fmt::format("three sides, Z,Y,X, of at most {} voxels in all", kMostVoxels),
                [](std::string_view text) {
                  const auto sides = split(text, ",x");
                  std::array<Index, 3> chunk{};
                  for (std::size_t i = 0; sides.size() == 3 && i < 3; ++i)
                    chunk.at(i) = whole_between(sides[i], 1, limits::kSide).value_or(0);
                  const Index voxels = chunk[0] * chunk[1] * chunk[2];
                  return voxels > 0 && voxels <= kMostVoxels ? std::optional(chunk) : std::nullopt;
                });
}

SettingValue path_in_view(std::optional<std::string>& field) {
  return parsed(field, "a path within the view", [](std::string_view text) {
    const bool is_within = !text.empty() && text.size() <= kLongestText && !text.starts_with('/') &&
                           std::ranges::count(split(text, "/"), "..") == 0;
    return is_within ? std::optional<std::string>(text) : std::nullopt;
  });
}

SettingValue timepoints(std::optional<std::string>& field) {
  return parsed(field, "timepoints, such as 1-40+95+200-900x10",
                [](std::string_view text) -> std::optional<std::string> {
                  if (text.starts_with("time=")) text.remove_prefix(text.find('=') + 1);
                  // A JSON list arrives with commas.
                  std::string list(text);
                  std::erase(list, ' ');
                  std::ranges::replace(list, ',', '+');
                  try {
                    IndexList::parse(list, "time");
                  } catch (const Error&) {
                    return std::nullopt;
                  }
                  return list;
                });
}

/// Also notes that it was given.
SettingValue noting(bool& is_given, SettingValue value) {
  value.set = [&is_given, set = value.set](std::string_view text) {
    is_given = is_given || !means_unset(text);
    return set(text);
  };
  return value;
}

SettingValue baseline_kind(BaselineSettings& dff) {
  using Kind = BaselineSettings::Kind;
  const SettingValue plain =
      choice(dff.kind,
             {{"percentile", Kind::percentile}, {"rolling", Kind::rolling}, {"mean", Kind::mean}});
  const auto set = [&dff, plain](std::string_view text) {
    dff.is_given = !means_unset(text);
    if (!dff.is_given) dff.percentile = BaselineSettings{}.percentile;
    return plain.set(dff.is_given ? text : "percentile");
  };
  return {"one of auto, percentile, rolling, mean", set,
          [&dff, plain] { return dff.is_chosen() ? plain.get() : Json("auto"); }};
}

SettingValue levels(std::optional<std::vector<double>>& field) {
  return parsed(field, "one number, or one for each channel",
                [](std::string_view text) -> std::optional<std::vector<double>> {
                  std::vector<double> all;
                  for (const std::string_view item : split(text, ",")) {
                    const auto number = number_between(item, -1e15, 1e15);
                    if (!number) return std::nullopt;
                    all.push_back(*number);
                  }
                  return all;
                });
}

SettingValue words(std::optional<std::string>& field) {
  return parsed(field, "a text", [](std::string_view text) {
    return !text.empty() && text.size() <= kLongestText
               ? std::optional(single_line(to_utf8(text), kLongestText))
               : std::nullopt;
  });
}

SettingValue patterns(std::vector<std::string>& field) {
  return parsed(field, "patterns joined by commas, such as *.json,registered/*.tif",
                [](std::string_view text) {
                  std::vector<std::string> all;
                  for (std::string_view pattern :
                       split(means_unset(text) || text == "all" || text == "[]" ? "" : text, ",")) {
                    pattern = trim(pattern);
                    if (pattern.ends_with('/')) pattern.remove_suffix(1);
                    if (!pattern.empty()) all.emplace_back(pattern);
                  }
                  return text.size() <= kLongestText ? std::optional(all) : std::nullopt;
                });
}

SettingValue file_path(std::optional<std::string>& field) {
  return parsed(field, "the path of a CSV file", [](std::string_view text) {
    return !text.empty() && text.size() <= kLongestText ? std::optional<std::string>(text)
                                                        : std::nullopt;
  });
}

SettingValue line_phase(std::optional<double>& field) {
  SettingValue value = parsed(field, "auto, off, or at most 100 pixels", [](std::string_view text) {
    return number_between(text == "off" || text == "false" ? "0" : text, -100, 100);
  });
  value.get = [&field] {
    if (field == 0) return Json("off");
    return field ? Json(*field) : Json("auto");
  };
  return value;
}

}  // namespace

std::optional<double> number_between(std::string_view text, double least, double most) {
  const auto number = parse_number(text);
  return number && *number >= least && *number <= most ? number : std::nullopt;
}

std::vector<SettingRow> setting_rows(Settings& settings) {
  using Method = RegistrationSettings::Method;
  using Signed = ImarisSettings::Signed;
  using Empirical = FlimSettings::Empirical;
  using Finder = CellSettings::Method;
  Settings& s = settings;
  RegistrationSettings& r = settings.registration;
  const auto for_contrast = std::bind_front(noting, std::ref(s.cells.has_contrast_setting));
  // clang-format off
  return {
      {"dx", real(s.dx, 1e-9, 1e9), "µm", "from the header", "a pixel's width"},
      {"dy", real(s.dy, 1e-9, 1e9), "µm", "from the header", "a pixel's height"},
      {"dz", real(s.dz, 1e-9, 1e9), "µm", "from the header",
       "the step between planes; light-beads files hold none"},
      {"fs", real(s.fs, 1e-6, 1e6), "Hz", "from the header", "the rate at which a plane is sampled"},
      {"stack_type",
       choice(s.stack_type, {{"auto", std::nullopt}, {"single_plane", "single_plane"},
                             {"piezo", "piezo"}, {"lbm", "lbm"}, {"pollen", "pollen"}}),
       "", "from the header",
       "single_plane takes every scan, or slice of a z-stack, for a timepoint; lbm takes channels "
       "for planes; piezo takes the pages of a plain TIFF for planes"},
      {"orientation", orientation_code(s.orientation), "", "LPI", "how the recording is stored"},
      {"utc_offset_hours", real(s.utc_offset_hours, -14, 14), "hours", "none",
       "the rig's time zone at the time"},
      {"repeats", choice(s.average_repeats, {{"keep", false}, {"mean", true}}), "", "",
       "whether repeats at one depth are timepoints, or are averaged"},

      {"layout.planes", whole(s.layout.planes, 1, limits::kPlanes), "", "from the file",
       "for pages with no header: how many planes take turns"},
      {"layout.channels", whole(s.layout.channels, 1, limits::kChannels), "", "from the file",
       "the same for channels, which vary fastest"},
      {"layout.join", truth(s.layout.join), "", "",
       "the numbered files or acquisitions of a folder are one movie, in natural order"},

      {"registration.mode", choice(r.nonrigid, {{"rigid", false}, {"nonrigid", true}}), "", "",
       "whether a frame moves as a whole, or may bend"},
      {"registration.method",
       choice(r.method, {{"weighted", Method::weighted}, {"phase", Method::phase},
                         {"siffpy", Method::siffpy}}),
       "", "", "how shifts are found; siffpy takes those that SiffPy saved"},
      {"registration.subpixel", truth(r.subpixel), "", "true; false for .siff",
       "whole pixels keep photon counts whole"},
      {"registration.channel", whole(r.channel, 1, limits::kChannels), "", "the first saved",
       "its shifts move all channels; cells are found in it too"},
      {"registration.max_shift", real(r.max_shift, 0, 4096), "pixels", "half of each side",
       "a hard limit on how far a frame moves; one that would pass it is bad"},
      {"registration.edges",
       choice(r.edges, {{"zero", Edges::zero}, {"replicate", Edges::replicate},
                        {"wrap", Edges::wrap}}),
       "", "", "what fills the part of a frame that was moved in from outside"},
      {"registration.line_phase", line_phase(r.line_phase), "pixels", "",
       "the offset of every other row in a bidirectional scan"},
      {"registration.align_planes", truth(r.align_planes), "", "",
       "also line each plane up with the one before it"},
      {"registration.block_size", whole(r.block_size, 32, 512), "pixels", "",
       "the side of a block, for nonrigid"},
      {"registration.reference", path_in_view(r.reference), "", "its own",
       "another recording, onto which this one is moved, so that one set of masks fits both"},
      {"registration.zstack", path_in_view(r.zstack), "", "none",
       "a z-stack of the same place, which gives a single plane's depth"},
      {"registration.axial", truth(r.axial), "", "", "also correct a volume's motion in depth"},
      {"registration.ignore", timepoints(r.ignore), "", "none", "they are treated as bad"},

      {"ims.compression",
       choice(s.ims.gzip, {{"auto", std::nullopt}, {"none", false}, {"gzip", true}}),
       "", "none in a mount, gzip in an export", "how Imaris chunks are stored"},
      {"ims.signed",
       choice(s.ims.signed_data, {{"clamp", Signed::clamp}, {"offset", Signed::offset},
                                  {"float", Signed::to_float}}),
       "", "", "what becomes of negative pixels; offset and float lose nothing"},
      {"ims.chunk", chunk_shape(s.ims.chunk), "voxels", "by the shape",
       "Bio-Formats 8.1 needs a Z of 2 or more in a volume"},

      {"flim.base_bin_ps", real(s.flim.base_bin_ps, 0.01, 1e4), "ps", "",
       "the counter's step, which the file does not hold"},
      {"flim.components", whole(s.flim.components, 1, 3), "", "", "exponentials in the fit"},
      {"flim.irf_offset_ns", real(s.flim.irf_offset_ns, -1e4, 1e4), "ns", "from the fit",
       "when the pulse arrives; 0 gives plain mean arrival times"},
      {"flim.irf", file_path(s.flim.irf), "", "fitted",
       "a measured response, in the recording's folder or one above it"},
      {"flim.empirical",
       choice(s.flim.empirical, {{"corrected", Empirical::corrected}, {"siffpy", Empirical::siffpy}}),
       "", "", "siffpy does not allow for background or for the next pulse"},

      {"cells.enabled", truth(s.cells.enabled), "", "",
       "show cells/; stat on its tables waits for the search"},
      {"cells.method",
       choice(s.cells.method, {{"auto", Finder::automatic}, {"activity", Finder::activity},
                               {"contrast", Finder::contrast}}),
       "", "", "auto is activity, or contrast once one of the six settings below cells.diameter is given"},
      {"cells.diameter", real(s.cells.diameter, 3, 100), "pixels", "estimated", "for activity"},
      {"cells.local_contrast_radius",
       for_contrast(whole(s.cells.local_contrast_radius, 1, 100)), "pixels", "",
       "about a cell's diameter"},
      {"cells.neighborhood_size",
       for_contrast(real(s.cells.neighborhood_size, 0, 100)), "pixels", "",
       "the radius of the disc that a trace averages"},
      {"cells.contrast_threshold",
       for_contrast(real(s.cells.contrast_threshold, 0, 1e12)), "pixel values",
       "from the picture", "how far a cell stands above its surround"},
      {"cells.brightness_threshold",
       for_contrast(real(s.cells.brightness_threshold, -1e12, 1e12)),
       "pixel values", "from the picture", "how bright a cell is at least"},
      {"cells.min_area",
       for_contrast(whole(s.cells.min_area, 1, kMiB)), "pixels", "", "the smallest cell"},
      {"cells.max_area",
       for_contrast(whole(s.cells.max_area, 1, kMiB)), "pixels", "", "the largest cell"},

      {"dark_level", levels(s.dark_level), "pixel values", "from the header, else 0",
       "what a pixel reads without light; dF/F counts from there"},
      {"dff.baseline", baseline_kind(s.dff), "", "",
       "how F0 is found; auto is the resting level, which allows for noise"},
      {"dff.percentile", noting(s.dff.is_given, real(s.dff.percentile, 0, 100)), "%", "",
       "for percentile and rolling; giving it turns auto into percentile"},
      {"dff.neuropil", real(s.dff.neuropil, 0, 2), "", "0 for rois/, 0.7 for cells/",
       "the share of the surround that is subtracted"},
      {"dff.window", whole(s.dff.window, 1, 100'000), "timepoints", "", "for rolling"},

      {"events.enabled", truth(s.events_enabled), "", "",
       "show events/; stat on its table reads every page's description"},
      {"show", patterns(s.show), "", "all",
       "what a recording's folder lists, and so what is copied; the rest still opens by name"},

      {"nwb.enabled", truth(s.nwb.enabled), "", "", "show NAME.nwb"},
      {"nwb.subject.subject_id", words(s.nwb.subject_id), "", "none", "DANDI needs it"},
      {"nwb.subject.species", words(s.nwb.species), "", "none",
       "DANDI needs a Latin binomial, such as Mus musculus"},
      {"nwb.subject.sex", words(s.nwb.sex), "", "none", "DANDI needs F, M, U (unknown) or O (other)"},
      {"nwb.subject.age", words(s.nwb.age), "", "none",
       "DANDI needs an ISO 8601 duration, such as P90D, or a range, such as P3D/P5D"},
      {"nwb.subject.genotype", words(s.nwb.genotype), "", "none", "of the animal"},
      {"nwb.subject.strain", words(s.nwb.strain), "", "none", "of the animal"},
      {"nwb.session_start_time", words(s.nwb.session_start_time), "", "from the header",
       "with its time zone, such as 2025-06-15T15:06:40+02:00"},
      {"nwb.session_id", words(s.nwb.session_id), "", "none", "the lab's own name for it"},
      {"nwb.session_description", words(s.nwb.session_description), "", "the recording's name",
       "what was done in it"},
      {"nwb.experiment_description", words(s.nwb.experiment_description), "", "none",
       "what the study is about"},
      {"nwb.experimenter", words(s.nwb.experimenter), "", "none",
       "as Surname, Given name; several are joined by semicolons"},
      {"nwb.lab", words(s.nwb.lab), "", "none", "where it was recorded"},
      {"nwb.institution", words(s.nwb.institution), "", "none", "where it was recorded"},
      {"nwb.indicator", words(s.nwb.indicator), "", "unknown", "such as GCaMP8m"},
      {"nwb.location", words(s.nwb.location), "", "unknown", "the area that was imaged"},
      {"nwb.excitation_lambda", real(s.nwb.excitation_lambda, 100, 3000), "nm", "unknown",
       "the laser's wavelength"},
      {"nwb.emission_lambda", real(s.nwb.emission_lambda, 100, 3000), "nm", "unknown",
       "the wavelength of the first saved channel"},
  };
  // clang-format on
}

}  // namespace siffmount

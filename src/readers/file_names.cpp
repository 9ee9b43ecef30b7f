#include "readers/file_names.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "runtime/text.hpp"

namespace siffmount {
namespace {

bool is_among(std::string_view word, std::string_view words) {
  return std::ranges::count(split(words, " "), word) > 0;
}

}  // namespace

std::string_view stem_of(std::string_view name) { return name.substr(0, name.rfind('.')); }

std::string extension_of(std::string_view name) {
  return lower_case(name.substr(stem_of(name).size()));
}

bool is_tiff_name(std::string_view name) {
  const std::string extension = extension_of(name);
  return extension == ".tif" || extension == ".tiff" || extension == ".btf";
}

bool is_mask_name(std::string_view name) {
  if (!is_tiff_name(name)) return false;
  const std::string stem = lower_case(stem_of(name));
  const auto words = split(stem, "_-. ");
  return words.back() == "roi" || std::ranges::any_of(words, [](std::string_view word) {
           word = word.substr(0, word.find_last_not_of(kDigits) + 1);
           return word == "mask" || word == "masks" || word == "label" || word == "labels" ||
                  word == "rois";
         });
}

bool is_named_after(std::string_view name, std::string_view stem) {
  return name.starts_with(stem) &&
         (name.size() == stem.size() || contains("_-. ", name.substr(stem.size(), 1)));
}

std::optional<Index> plane_number(std::string_view name) {
  constexpr std::string_view kPrefix = "plane";
  constexpr std::size_t kMostDigits = 8;
  if (lower_case(name.substr(0, kPrefix.size())) != kPrefix) return std::nullopt;
  const std::string_view rest = name.substr(kPrefix.size());
  const std::string_view digits = rest.substr(0, rest.find_first_not_of(kDigits));
  return digits.size() <= kMostDigits ? parse_integer(digits) : std::nullopt;
}

bool is_part_name(std::string_view name) {
  const auto words = split(stem_of(name), "_");
  return words.size() > 2 && parse_integer(words.back()) &&
         parse_integer(words[words.size() - 2]) && !name.starts_with("Chan");
}

bool is_settings_name(std::string_view name) {
  constexpr std::string_view kName = "siffmount.json";
  return name.size() == kName.size() && lower_case(name) == kName;
}

bool is_siffpy_shifts_name(std::string_view name) {
  return name.ends_with("_registration_info.h5");
}

bool is_hdf5_movie_name(std::string_view name) {
  return is_among(extension_of(name), ".h5 .hdf5 .hdf .nwb .mesc") && !is_siffpy_shifts_name(name);
}

bool is_newer_recording_name(std::string_view name) {
  return is_hdf5_movie_name(name) || extension_of(name) == ".sbx" || name == "Experiment.xml" ||
         name == "data_raw.bin";
}

std::optional<std::string> why_no_recording(std::string_view name) {
  const std::string extension = extension_of(name);
  if (extension == ".raw")
    return "a .raw file is read only as Image_N_N.raw, with ThorImageLS's Experiment.xml beside it";
  if (extension == ".bin")
    return "a .bin file is read only as Suite2p names it, with ops.npy beside it";
  if (contains(name, "_RAWDATA_"))
    return "Bruker's raw data must first go through its Image-Block Ripping Utility";
  if (is_among(extension,
               ".czi .dcimg .ims .isxd .lif .lsm .mdf .mes .mmap .nd2 .oib .oif .oir .ptu .sdt "
               ".stk .avi .mp4"))
    return fmt::format("{} files are not read; Fiji can save most of them as TIFFs", extension);
  const std::string_view inner = stem_of(name);
  if (inner != name &&
      (is_tiff_name(inner) || is_hdf5_movie_name(inner) ||
       is_among(extension_of(inner), ".siff .sbx .raw")) &&
      is_among(extension, ".gz .xz .bz2 .zst .zip .7z .part .partial .tmp .bak .crdownload"))
    return "it is packed, or is a copy or a download that has not its final name";
  return std::nullopt;
}

std::string plain_stem(std::string_view name) {
  const std::string_view stem = stem_of(name);
  return std::string(extension_of(stem) == ".ome" ? stem_of(stem) : stem);
}

}  // namespace siffmount

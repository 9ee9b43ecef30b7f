#include "readers/file_names.hpp"

#include <algorithm>

#include "runtime/text.hpp"

namespace siffmount {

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

}  // namespace siffmount

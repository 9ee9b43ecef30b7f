#include "readers/scanimage/header.hpp"

#include "runtime/text.hpp"
#include "stack/limits.hpp"

namespace siffmount {
namespace {

std::string read_limited(const SourceFile& file, ByteRange where, Index limit) {
  if (where.size > limit)
    fail_in(file.path(), "its header is {} MiB long, more than the limit of {}", where.size / kMiB,
            limit / kMiB);
  return file.read_text(where);
}

bool mentions_scanimage(std::string_view text) {
  text = trim(text);
  if (text.starts_with('{')) return contains(text, "\"SI\"") || contains(text, "\"scanimage\"");
  return !text.starts_with("ImageJ=") && !text.starts_with('<') &&
         (text.starts_with("state.") || text.starts_with("SI.") || contains(text, "scanimage.SI") ||
          contains(text, "\nSI."));
}

}  // namespace

std::optional<Assignments> read_scanimage_header(const SourceFile& file,
                                                 const TiffContainer& container,
                                                 const Directory& first) {
  if (container.settings.size > 0 || container.is_siff)
    return Assignments(read_limited(file, container.settings, limits::kSettingsText));
  for (const ByteRange& where : {first.software, first.description}) {
    if (!file.holds(where) || where.size > limits::kSettingsText) continue;
    const std::string text = file.read_text(where);
    // Tools that reshape a recording often carry its header along inside their own.
    if (!mentions_scanimage(text) || contains(text, "\"shape\"")) continue;
    Assignments header(text);
    if (header.has_settings()) return header;
  }
  return std::nullopt;
}

std::string read_roi_text(const SourceFile& file, const TiffContainer& container,
                          const Directory& first) {
  const ByteRange where = container.settings.size > 0 ? container.rois : first.artist;
  return file.holds(where) ? to_utf8(trim(read_limited(file, where, limits::kRoiText)))
                           : std::string();
}

std::optional<Index> scans_per_file(const Assignments& header) {
  const auto count =
      header.count({"hScan2D.logFramesPerFile", "loggingFramesPerFile", "acq.framesPerFile"});
  return count > 0 ? count : std::nullopt;
}

std::optional<Index> scan_number_in_repeat(const Assignments& page) {
  const auto number = page.count({"frameNumberAcquisition"});
  return number ? number : scan_number_in_run(page);
}

std::optional<Index> scan_number_in_run(const Assignments& page) {
  return page.count({"frameNumbers", "Frame Number", "Frame Tag", "frameNumberAcquisition"});
}

std::optional<double> scan_time(const Assignments& page) {
  return page.number({"frameTimestamps_sec", "Frame Timestamp(s)"});
}

}  // namespace siffmount

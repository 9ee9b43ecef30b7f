#include "readers/side_files/roi_zip.hpp"

#include <zip.h>

#include "readers/file_names.hpp"
#include "runtime/cache.hpp"
#include "runtime/text.hpp"
#include "stack/limits.hpp"

namespace siffmount {
namespace {

/// A larger zip is an archive of something else, unless its name says otherwise.
constexpr Index kLargestZip = 64 * kMiB;
/// The name of a zip's first file follows a header of this size.
constexpr Index kFirstNameAt = 30;

}  // namespace

void for_each_zipped_roi(
    const SourceFile& file,
    const std::function<void(const std::string&, const std::function<std::string()>&)>& use) {
  const std::string bytes = file.read_all(kLargestZip);
  zip_source_t* const source = zip_source_buffer_create(bytes.data(), bytes.size(), 0, nullptr);
  const std::unique_ptr<zip_t, void (*)(zip_t*)> archive(
      zip_open_from_source(source, ZIP_RDONLY, nullptr), zip_discard);
  if (!archive) zip_source_free(source);
  if (!archive || bytes.empty()) fail("it is not a readable zip file");
  const Index count = zip_get_num_entries(archive.get(), 0);
  if (count > 2 * limits::kRegions)
    fail("it has more than the limit of {} regions", limits::kRegions);
  std::string room(kLargestRoi, '\0');
  for (Index i = 0; i < count; ++i) {
    const char* stored = zip_get_name(archive.get(), i, 0);
    const fs::path name = stored != nullptr ? stored : "";
    if (extension_of(name.native()) != ".roi" || name.filename().string().starts_with('.'))
      continue;
    use(name, [&] {
      const std::unique_ptr<zip_file_t, int (*)(zip_file_t*)> entry(
          zip_fopen_index(archive.get(), i, 0), zip_fclose);
      const Index size = entry ? zip_fread(entry.get(), room.data(), room.size()) : -1;
      if (size == kLargestRoi) fail("it is too large");
      // libzip compares the checksum only when it is asked for more than there is.
      if (char more = 0; size < 0 || zip_fread(entry.get(), &more, 1) != 0)
        fail("it is damaged: its checksum is wrong");
      return room.substr(0, size);
    });
  }
}

bool may_hold_rois(Runtime& runtime, const InputFile& file) {
  if (file.stamp.size > kLargestZip || file.stamp.size < kFirstNameAt) return false;
  return *runtime.cache().get(file.key().with("holds rois"), Keep::long_term, 0, [&] {
    bool found = false;
    try {
      const SourceFile zip(runtime, file.path);
      // So that one whose end is cut off is named as damaged.
      found = contains(lower_case(zip.read_text({0, std::min(zip.size(), kFirstNameAt + 256)})),
                       ".roi");
      if (!found) for_each_zipped_roi(zip, [&](const std::string&, const auto&) { found = true; });
    } catch (const Error&) {
      return found;
    }
    return found;
  });
}

}  // namespace siffmount

#include "formats/metadata_json.hpp"

#include "formats/text_files.hpp"
#include "outputs/output.hpp"

namespace siffmount {
namespace {

VirtualFilePtr metadata_file(const Subject& subject) {
  const Excerpt& excerpt = *subject.excerpt;
  return text_file(subject.runtime(), metadata_json(*excerpt.shown(excerpt.raw()),
                                                    subject.annotations()->warnings(excerpt),
                                                    subject.settings().to_json()));
}

}  // namespace

extern const Output kMetadataJson{
    .name = "metadata.json", .needs = Needs::side_files, .file = metadata_file};

}  // namespace siffmount

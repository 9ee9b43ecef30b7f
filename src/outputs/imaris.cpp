#include "formats/imaris/virtual_imaris.hpp"
#include "outputs/output.hpp"

namespace siffmount {
namespace {

VirtualFilePtr imaris_of(const Subject& subject) {
  const Excerpt& excerpt = *subject.excerpt;
  return imaris_file(excerpt.shown(subject.stack()), subject.settings().ims,
                     excerpt.shown(excerpt.raw()));
}

void export_imaris(const Subject& subject, const fs::path& path, const Progress& progress) {
  write_imaris(subject.excerpt->shown(subject.stack()), subject.settings().ims, path, progress);
}

}  // namespace

extern const Output kImaris{
    .name = "{}.ims", .shelves = kInRaw | kInRegistered, .file = imaris_of, .write = export_imaris};

}  // namespace siffmount

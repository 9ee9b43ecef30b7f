#include "outputs/output.hpp"

namespace siffmount {
namespace {

VirtualFilePtr imaris_of(const Subject& subject) {
  return imaris_file(subject.excerpt->shown(subject.stack), subject.settings().ims);
}

void export_imaris(const Subject& subject, const fs::path& path, const Progress& progress) {
  write_imaris(subject.excerpt->shown(subject.stack), subject.settings().ims, path, progress);
}

}  // namespace

extern const Output kImaris{
    .name = "{}.ims", .shelves = kInRaw | kInRegistered, .file = imaris_of, .write = export_imaris};

}  // namespace siffmount

#include "fuzz/parsers.hpp"

#include <fstream>

#include "formats/metadata_json.hpp"
#include "readers/scanimage/assignments.hpp"
#include "readers/scanimage/scanimage.hpp"
#include "readers/side_files/fictrac.hpp"
#include "readers/side_files/imagej_roi.hpp"
#include "readers/side_files/siffpy.hpp"
#include "readers/suite2p/pickle.hpp"
#include "runtime/cache.hpp"
#include "siffmount/formats.hpp"
#include "siffmount/selection.hpp"
#include "stack/frames.hpp"

namespace siffmount {
namespace {

void read_recording(Runtime& runtime, const fs::path& path) {
  const Acquisition acquisition = open_acquisition(runtime, {&kScanImageReader, "a", {{path}}}, {});
  const StackPtr stack = acquisition.mosaic.stitched();
  const Shape& shape = stack->shape();
  metadata_json(*stack, {}, "{}");
  tiff_file(stack);
  stack->metadata().time_of(shape.t - 1, 0);
  if (acquisition.read_events) acquisition.read_events([](const Event&) {});
  stack->read({shape.t - 1, shape.c - 1, shape.z - 1, 0, 0},
              allocate_block(runtime, stack->type(),
                             {1, std::min<Index>(shape.y, 32), std::min<Index>(shape.x, 32)}));
  if (stack->info().has_photons) stack->read_photons({}, [](std::span<Photon>) {});
}

void feed_file(std::string_view parser, std::string_view bytes) {
  static Runtime runtime;
  runtime.cache().clear();
  struct Temporary {
    fs::path path;
    ~Temporary() { unlink(path.c_str()); }  // NOLINT(cppcoreguidelines-special-member-functions)
  };
  // The pool of open files would else hold an earlier input under a reused name.
  const Temporary file{fs::temp_directory_path() /
                       fmt::format("siffmount-fuzz-{}.{}", getpid(), parser)};
  std::ofstream(file.path, std::ios::binary).write(bytes.data(), std::ssize(bytes));
  if (parser == "pickle") {
    read_pickled_dictionary(SourceFile(runtime, file.path));
  } else if (parser == "fictrac") {
    read_fictrac_log(SourceFile(runtime, file.path), [](const BehaviorSample&) {});
  } else if (parser == "flimparams") {
    read_flim_parameters(runtime, file.path, 0.02);
  } else {
    read_recording(runtime, file.path);
  }
}

}  // namespace

void feed_parser(std::string_view parser, std::string_view bytes) {
  try {
    if (parser == "matlab") {
      dump_json(Assignments(bytes).nested());
    } else if (parser == "settings") {
      Settings().set_from_json(bytes);
    } else if (parser == "selection") {
      Selection::parse(bytes);
    } else if (parser == "roi") {
      ImageJRoi::parse(bytes, 64, 64);
    } else {
      feed_file(parser, bytes);
    }
  } catch (const Error&) {
    return;
  }
}

}  // namespace siffmount

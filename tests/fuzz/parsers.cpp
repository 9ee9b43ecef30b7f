#include "fuzz/parsers.hpp"

#include "formats/metadata_json.hpp"
#include "readers/folder.hpp"
#include "readers/scanimage/assignments.hpp"
#include "readers/scanimage/scanimage.hpp"
#include "readers/side_files/fictrac.hpp"
#include "readers/side_files/imagej_roi.hpp"
#include "readers/side_files/response_csv.hpp"
#include "readers/side_files/roi_zip.hpp"
#include "readers/side_files/siffpy.hpp"
#include "readers/suite2p/pickle.hpp"
#include "runtime/cache.hpp"
#include "siffmount/formats.hpp"
#include "siffmount/selection.hpp"
#include "stack/frames.hpp"
#include "support/scratch.hpp"

namespace siffmount {
namespace {

void read_recording(Runtime& runtime, const Source& source) {
  const Acquisition acquisition = open_acquisition(runtime, source, {});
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

/// Where a parser's input goes, beside the files that it may describe.
fs::path place_input(std::string_view parser, const Scratch& folder, std::string_view bytes) {
  constexpr std::size_t kPixelBytes = 4096;
  std::string name = fmt::format("a.{}", parser);
  if (parser == "bruker") {
    name = "run.xml";
    folder.write_tiff("run_Cycle00001_Ch2_000001.ome.tif", 4);
    folder.write_tiff("run_Cycle00002_Ch2_000001.ome.tif", 4);
  } else if (parser == "ome") {
    name = "set.companion.ome";
    folder.write_tiff("set_0.ome.tif", 4);
    folder.write_tiff("set_1.ome.tif", 4);
  } else if (parser == "thorlabs") {
    name = "Experiment.xml";
    folder.write("Image_001_001.raw", std::string(kPixelBytes, 'x'));
    folder.write_tiff("ChanB_001_001_001_001.tif", 1);
  } else if (parser == "mat") {
    folder.write("a.sbx", std::string(kPixelBytes, 'x'));
  }
  folder.write(name, std::string(bytes));
  return folder.path() / name;
}

void feed_file(std::string_view parser, std::string_view bytes) {
  static Runtime runtime;
  runtime.cache().clear();
  const Scratch scratch;
  const fs::path path = place_input(parser, scratch, bytes);
  if (parser == "pickle") {
    read_pickled_dictionary(SourceFile(runtime, path));
  } else if (parser == "fictrac") {
    read_fictrac_log(SourceFile(runtime, path), [](const BehaviorSample&) {});
  } else if (parser == "flimparams") {
    read_flim_parameters(runtime, path, 0.02);
  } else if (parser == "zip") {
    for_each_zipped_roi(SourceFile(runtime, path), [](const std::string&, const auto& read) {
      ImageJRoi::parse(read(), 64, 64);
    });
  } else if (parser == "tiff" || parser == "siff") {
    read_recording(runtime, {&kScanImageReader, "a", {{path}}});
  } else {
    const Folder folder(std::make_shared<Listing>(runtime, scratch.path(), ""));
    for (const SourcePtr& source : folder.contents().recordings) read_recording(runtime, *source);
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
    } else if (parser == "response") {
      read_response(bytes, {629, 0.02}, 1);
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

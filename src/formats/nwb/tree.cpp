#include "formats/nwb/tree.hpp"

#include "runtime/text.hpp"
#include "stack/frames.hpp"

namespace siffmount::nwb {
namespace {

constexpr Index kStampsAtOnce = 1024;
constexpr unsigned kGzipLevel = 2;

Hdf5Handle chunked(const std::vector<Index>& shape, bool compresses) {
  Hdf5Handle list = creation_list(H5P_DATASET_CREATE);
  const std::vector<hsize_t> sides(shape.begin(), shape.end());
  checked_hdf5(H5Pset_chunk(*list, static_cast<int>(sides.size()), sides.data()));
  if (compresses) checked_hdf5(H5Pset_deflate(*list, kGzipLevel));
  return list;
}

class TreeWriter {
 public:
  TreeWriter(const Hdf5Handle& file, const NwbContents& contents, const Timing& timing,
             bool compresses)
      : contents_(contents),
        settings_(contents.settings),
        stack_(*contents.frames),
        shape_(stack_.shape()),
        timing_(timing),
        compresses_(compresses),
        root_(Object::root_of(file, stack_.key().portable().with(contents.start_time))) {}

  Unwritten write() {
    add_session();
    for (Index z = 0; z < shape_.z; ++z) {
      for (Index c = 0; c < shape_.c; ++c) add_frames(z, c);
    }
    for (const NwbSeries& shifts : contents_.shifts) add_series(ophys(), "TimeSeries", shifts);
    for (const NwbRegions& set : contents_.regions) add_regions(set);
    if (contents_.speed) add_series(behavior(), "TimeSeries", *contents_.speed);
    for (const auto& [type, series] :
         {std::pair{"CompassDirection", &contents_.heading}, {"Position", &contents_.path}}) {
      if (*series)
        add_series(behavior().group(type).typed(type), "SpatialSeries", **series)
            .with_text("reference_frame", "FicTrac's lab frame, from the start of its log");
    }
    return std::move(unwritten_);
  }

 private:
  Object module(const char* name, const char* description) const {
    return root_.group("processing")
        .group(name)
        .typed("ProcessingModule")
        .set("description", description);
  }
  Object ophys() const {
    return module("ophys", "Motion, regions and their traces, from siffmount");
  }
  Object behavior() const {
    return module("behavior", "A FicTrac log, averaged within each timepoint");
  }

  void add_session() const {
    root_.typed("NWBFile")
        .set("nwb_version", "2.8.0")
        .with_text("identifier", root_.uuid())
        .with_text("session_description", settings_.session_description.value_or(
                                              "The recording " + to_utf8(stack_.metadata().name)));
    for (const char* name : {"session_start_time", "timestamps_reference_time"})
      root_.texts(name, {contents_.start_time}, {}, H5T_CSET_ASCII);
    // Not the present, so that the same data gives the same file.
    root_.texts("file_create_date", {contents_.start_time}, {1}, H5T_CSET_ASCII);
    for (const char* name : {"acquisition", "analysis", "processing"}) root_.group(name);
    for (const char* name : {"presentation", "templates"}) root_.group("stimulus").group(name);

    const Object general = root_.group("general");
    general.with_text("session_id", settings_.session_id)
        .with_text("lab", settings_.lab)
        .with_text("institution", settings_.institution)
        .with_text("experiment_description", settings_.experiment_description);
    if (settings_.experimenter) {
      std::vector<std::string> names;
      for (const std::string_view name : split(*settings_.experimenter, ";"))
        names.emplace_back(trim(name));
      general.texts("experimenter", names, {std::ssize(names)});
    }
    general.group("devices")
        .group("Microscope")
        .typed("Device")
        .set("description", "It wrote " + stack_.metadata().origin->format + " files");
    for (const auto& [name, text] : {std::pair{"subject_id", settings_.subject_id},
                                     {"species", settings_.species},
                                     {"sex", settings_.sex},
                                     {"age", settings_.age},
                                     {"genotype", settings_.genotype},
                                     {"strain", settings_.strain}}) {
      if (text) general.group("subject").typed("Subject").with_text(name, text);
    }
  }

  /// With no `z`, the whole volume.
  Object add_imaging_plane(const std::string& name, std::optional<Index> z, Index c) const {
    const Metadata& metadata = stack_.metadata();
    const Channel& channel = metadata.channels.at(c);
    const std::vector<double>& depths = channel.zs.empty() ? metadata.zs : channel.zs;
    const Object plane =
        root_.group("general").group("optophysiology").group(name).typed("ImagingPlane");
    const std::string place = z ? fmt::format("Plane {} of {}", *z + 1, shape_.z) : "All planes";
    plane.with_link("device", "/general/devices/Microscope")
        .with_text("indicator", settings_.indicator.value_or("unknown"))
        .with_text("location", settings_.location.value_or("unknown"))
        .with_text("description", z && !depths.empty()
                                      ? fmt::format("{}, at a depth of {} um", place, depths.at(*z))
                                      : place);
    const auto wavelength = [](const Object& parent, const char* own, std::optional<double> given) {
      const double value = given.value_or(kUnknown);
      parent.array(own, H5T_IEEE_F64LE, {}, &value);
    };
    wavelength(plane, "excitation_lambda", settings_.excitation_lambda);
    wavelength(plane.group(fmt::format("channel{}", channel.number))
                   .typed("OpticalChannel")
                   .with_text("description", to_utf8(channel.name)),
               "emission_lambda", c == 0 ? settings_.emission_lambda : std::nullopt);
    if (metadata.dx && metadata.dy) {
      const std::array meters{*metadata.dx * 1e-6, *metadata.dy * 1e-6,
                              metadata.dz.value_or(0) * 1e-6};
      plane
          .array("grid_spacing", H5T_IEEE_F64LE, {metadata.dz && shape_.z > 1 ? 3 : 2},
                 meters.data())
          .set("unit", "meters");
    }
    return plane;
  }

  std::string series_name(Index z, Index c) const {
    return plane_name(z, shape_.z) +
           (shape_.c > 1 ? fmt::format("_channel{}", stack_.metadata().channels.at(c).number) : "");
  }

  Object add_rows(const Object& parent, const char* name, const NwbSeries& rows, bool is_flat) {
    std::vector<Index> shape{shape_.t, rows.columns};
    std::vector<Index> chunk{std::min(shape_.t, ceil_div(32 * kKiB, rows.columns)), rows.columns};
    shape.resize(is_flat ? 1 : 2);
    chunk.resize(shape.size());
    Object made =
        parent.array(name, H5T_IEEE_F64LE, shape, nullptr,
                     compresses_ ? chunked(chunk, true) : creation_list(H5P_DATASET_CREATE));
    unwritten_.series.emplace_back(made, rows);
    return made;
  }

  void add_times(const Object& series, Index z) {
    if (timing_.rate) {
      series.array("starting_time", H5T_IEEE_F64LE, {}, &timing_.starts.at(z))
          .set("rate", *timing_.rate)
          .set("unit", "seconds");
      return;
    }
    const auto stamps = [stack = contents_.frames, z](Index first, const Volume<double, 2>& out) {
      for (Index row = 0; row < out.shape(0); ++row)
        out(row, 0) = stack->metadata().time_of(first + row, z).time_s;
    };
    add_rows(series, "timestamps", {"", "", "", z, 1, kStampsAtOnce, stamps}, true)
        .set("unit", "seconds");
  }

  void add_frames(Index z, Index c) {
    const std::string name = series_name(z, c);
    const Object series = root_.group("acquisition").group(name).typed("TwoPhotonSeries");
    series.set("description", "Frames as they were scanned, as (time, x, y)")
        .with_link("imaging_plane", add_imaging_plane(name, z, c).path());
    unwritten_.frames.push_back(
        series
            .array("data", type_of(stack_.type()), {shape_.t, shape_.x, shape_.y}, nullptr,
                   chunked(FrameChunks(contents_.frames).shape(), compresses_))
            .set("unit", "n.a."));
    add_times(series, z);
  }

  Object add_series(const Object& parent, const std::string& type, const NwbSeries& rows) {
    Object series = parent.group(rows.name).typed(type).set("description", rows.description);
    add_rows(series, "data", rows, rows.columns == 1 && type != "RoiResponseSeries")
        .set("unit", rows.unit);
    add_times(series, rows.plane);
    return series;
  }

  static void add_masks(const Object& table, const NwbRegions& set, const std::string& column) {
    const std::vector<const char*> axes =
        set.plane ? std::vector{"x", "y"} : std::vector{"x", "y", "z"};
    const Hdf5Handle type(H5Tcreate(H5T_COMPOUND, 4 * (axes.size() + 1)));
    for (std::size_t i = 0; i < axes.size(); ++i)
      checked_hdf5(H5Tinsert(*type, axes[i], 4 * i, H5T_STD_U32LE));
    checked_hdf5(H5Tinsert(*type, "weight", 4 * axes.size(), H5T_IEEE_F32LE));
    std::vector<std::int32_t> fields;
    std::vector<std::uint64_t> ends;
    for (const Region& region : set.regions) {
      for (std::size_t position = 0; const PixelRun& run : region.runs) {
        for (std::int32_t x = run.left; x < run.right; ++x) {
          std::copy_n(std::array{x, run.y, run.z}.begin(), axes.size(), std::back_inserter(fields));
          fields.push_back(std::bit_cast<std::int32_t>(
              region.weights.empty() ? 1.0F : region.weights[position++]));
        }
      }
      ends.push_back(fields.size() / (axes.size() + 1));
    }
    const Object masks =
        table.array(column, *type, {static_cast<Index>(ends.back())}, fields.data())
            .typed("VectorData")
            .set("description", "Each region's pixels in the registered frames");
    table.array(column + "_index", H5T_STD_U64LE, {std::ssize(ends)}, ends.data())
        .typed("VectorIndex")
        .set("description", "Where each region's pixels end")
        .set("target", masks);
  }

  void add_regions(const NwbRegions& set) {
    const Index count = std::ssize(set.regions);
    const std::string column = set.plane ? "pixel_mask" : "voxel_mask";
    const Object table = ophys()
                             .group("ImageSegmentation")
                             .typed("ImageSegmentation")
                             .group(set.name)
                             .typed("PlaneSegmentation");
    table.set("description", set.description)
        .set("colnames", std::vector<std::string>{column, "label"})
        .group("reference_images");
    table.with_link("imaging_plane", set.plane
                                         ? "/general/optophysiology/" + series_name(*set.plane, 0)
                                         : add_imaging_plane(set.name, {}, 0).path());
    table.array("id", H5T_STD_I64LE, {count}, set.numbers.data()).typed("ElementIdentifiers");
    add_masks(table, set, column);
    std::vector<std::string> labels;
    for (const Region& region : set.regions)
      labels.push_back(single_line(to_utf8(region.name), std::string::npos));
    table.texts("label", labels, {count})
        .typed("VectorData")
        .set("description", "Its column's name in siffmount's tables");
    std::vector<Index> rows(count);
    std::iota(rows.begin(), rows.end(), 0);
    for (const auto& [type, all] :
         {std::pair{"Fluorescence", &set.fluorescence}, {"DfOverF", &set.changes}}) {
      for (const NwbSeries& traces : *all)
        add_series(ophys().group(type).typed(type), "RoiResponseSeries", traces)
            .array("rois", H5T_STD_I64LE, {count}, rows.data())
            .typed("DynamicTableRegion")
            .set("description", "The region of each column")
            .set("table", table);
    }
  }

  const NwbContents& contents_;
  const NwbSettings& settings_;
  const Stack& stack_;
  Shape shape_;
  const Timing& timing_;
  bool compresses_;
  Object root_;
  Unwritten unwritten_;
};

}  // namespace

Timing Timing::of(const Stack& frames) {
  const Metadata& metadata = frames.metadata();
  const Index last = frames.shape().t - 1;
  const double first = metadata.time_of(0, 0).time_s;
  Timing timing;
  for (Index z = 0; z < frames.shape().z; ++z) {
    const double start = metadata.time_of(0, z).time_s;
    timing.starts.push_back(std::isnan(start) ? 0 : start);
  }
  // A gap, or a clock that is not quite the nominal one, puts the last timepoint elsewhere.
  const double late =
      (metadata.time_of(last, 0).time_s - first) * metadata.fs.value_or(kUnknown) - to_double(last);
  if (std::isnan(first) || last == 0 || metadata.fs_is_set_by_user || std::abs(late) < 0.1)
    timing.rate = metadata.fs.value_or(kUnknown);
  return timing;
}

Unwritten write_tree(const Hdf5Handle& file, const NwbContents& contents, const Timing& timing,
                     bool compresses) {
  return TreeWriter(file, contents, timing, compresses).write();
}

Buffer<double> rows_of(const Stack& frames, const NwbSeries& series, Index group) {
  const Index first = group * series.rows_at_once;
  const Index count = std::min(series.rows_at_once, frames.shape().t - first);
  auto values = frames.runtime().memory().allocate<double>(count * series.columns);
  series.fill(first, Volume<double, 2>::over(values.data(), {count, series.columns}));
  return values;
}

}  // namespace siffmount::nwb

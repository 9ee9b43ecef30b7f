// The imaging series of an NWB 2 file.
#include "readers/clocks.hpp"
#include "readers/hdf5/array_stack.hpp"
#include "readers/hdf5/movies.hpp"
#include "readers/units.hpp"
#include "stack/converted.hpp"
#include "stack/frames.hpp"
#include "stack/limits.hpp"

namespace siffmount {
namespace {

/// In µm. Files often give µm under the default unit of metres, or the reverse.
constexpr double kSmallestPixel = 1e-3;
constexpr double kLargestPixel = 1e3;

std::string type_of(const Hdf5Input& object) {
  return string_in(member(object.attributes(), "neurodata_type"));
}

bool is_nwb(const Hdf5Input& root) {
  const auto acquisition = root.child("acquisition");
  return root.attributes().contains("nwb_version") ||
         (acquisition && !acquisition->is_dataset() &&
          std::ranges::any_of(acquisition->child_names(), [&](const std::string& name) {
            return !acquisition->is_link(name) &&
                   !type_of(acquisition->child(name).value()).empty();
          }));
}

MovieConvention::Found find_series(const Hdf5Input& root) {
  MovieConvention::Found found;
  walk_objects(root, [&](const std::string& path, const Hdf5Input& object) {
    if (object.is_dataset() || path == "/specifications" || path == "/general") return false;
    if (const std::string type = type_of(object);
        type != "TwoPhotonSeries" && type != "OnePhotonSeries")
      return true;
    const auto data = object.child("data");
    if (object.child("external_file") || !data) {
      found.left_out.push_back(
          fmt::format("its series {} is not shown: its pixels are in other files", path));
    } else {
      found.movies.push_back(path);
    }
    return false;
  });
  return found;
}

void describe_plane(const Hdf5Input& plane, bool is_volume, Metadata& metadata) {
  for (const std::string& name : plane.child_names()) {
    if (!plane.is_link(name) && type_of(plane.child(name).value()) == "OpticalChannel")
      metadata.channels.push_back(named_channel(1, 0, name));
  }
  const auto spacing = plane.child("grid_spacing");
  if (!spacing) return;
  const std::string unit = string_in(member(spacing->attributes(), "unit"));
  const std::vector<double> sizes = spacing->reals(3);
  const std::array axes{&metadata.dx, &metadata.dy, &metadata.dz};
  for (std::size_t axis = 0; axis < std::min<std::size_t>(sizes.size(), is_volume ? 3 : 2);
       ++axis) {
    const auto size = measured(sizes[axis], microns_in(unit.empty() ? "m" : unit));
    if (size >= kSmallestPixel && size <= kLargestPixel) {
      *axes.at(axis) = std::stod(fmt::format("{:.7g}", size.value_or(0)));  // it may be a float32
    } else {
      metadata.warnings.push_back(fmt::format(
          "its grid_spacing of {} {} cannot be a pixel's size, and is not used; set {}",
          sizes[axis], unit.empty() ? "meters" : unit, std::array{"dx", "dy", "dz"}.at(axis)));
    }
  }
}

void describe_time(const Hdf5Input& series, Index timepoints, Metadata& metadata) {
  if (const auto stamps = series.child("timestamps")) {
    const auto times = series.file().source().runtime().memory().copy<double>(
        stamps->reals(limits::kIrregularPages));
    if (times.size() != timepoints) {
      metadata.warnings.push_back(
          fmt::format("it has {} time stamps for {} frames, so they are not used; set fs",
                      times.size(), timepoints));
      return;
    }
    set_rate_from_times(metadata, times.span());
    metadata.clock = [times](Index t, Index) { return FrameTime{times[t]}; };
  } else if (const auto start = series.child("starting_time")) {
    metadata.fs = measured(number_in(member(start->attributes(), "rate")));
    const std::vector<double> first = start->reals(1);
    if (metadata.fs && !first.empty() && first[0] != 0)
      metadata.clock = [from = first[0], rate = *metadata.fs](Index t, Index) {
        return FrameTime{from + to_double(t) / rate};
      };
  }
}

Acquisition open_series(const Hdf5Input& root, const std::string& path, const Settings& settings) {
  const Hdf5Input series = root.child(path).value();
  const Hdf5Input data = series.child("data").value();
  const std::vector<Index> lengths = data.shape();
  const bool is_volume = lengths.size() == 4;
  Metadata metadata;
  if (const auto plane = series.child("imaging_plane")) describe_plane(*plane, is_volume, metadata);
  if (!lengths.empty()) describe_time(series, lengths[0], metadata);
  for (const char* name : {"session_start_time", "timestamps_reference_time"}) {
    if (const auto start = root.child(name))
      set_iso_start(metadata, start->text(), settings.utc_offset_hours);
  }
  const Json attributes = data.attributes();
  double scale = number_in(member(attributes, "conversion")).value_or(1);
  if (scale == 0) scale = 1;  // some writers' way to say that there is none
  const double offset = number_in(member(attributes, "offset")).value_or(0);
  if (scale != 1 || offset != 0)
    metadata.warnings.push_back(fmt::format(
        "its pixels are the stored values times {} plus {}, as its conversion and offset ask",
        scale, offset));
  Origin origin;
  origin.format = "nwb";
  const StackPtr stored = array_stack(data, path, is_volume ? "TXYZ" : "TXY", std::move(metadata));
  return Acquisition::of(kHdf5Reader, Mosaic::of(rescaled(stored, scale, offset)), origin);
}

}  // namespace

constexpr MovieConvention kNwbMovies{is_nwb, find_series, open_series};

}  // namespace siffmount

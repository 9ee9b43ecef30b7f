#include "readers/scanimage/scanimage.hpp"

#include <tiff.h>

#include "readers/processed/processed.hpp"
#include "readers/scanimage/file_series.hpp"
#include "readers/scanimage/header.hpp"
#include "readers/scanimage/page_events.hpp"
#include "readers/scanimage/scan_fields.hpp"
#include "readers/scanimage/scan_metadata.hpp"
#include "runtime/work_context.hpp"
#include "stack/over_time.hpp"

namespace siffmount {
namespace {

using OrderPtr = std::shared_ptr<const ScanOrder>;

Field make_field(Runtime& runtime, const OrderPtr& order, const FieldGeometry& scanned,
                 const Metadata& whole) {
  Field field{scanned.roi, nullptr, {}};
  std::vector<std::array<Index, 2>> plane_and_top;
  for (const FieldGeometry::Place& place : scanned.places) {
    for (Index bead = 0; bead < order->roles.beads(); ++bead) {
      field.places.push_back({place.slice * order->roles.beads() + bead, place.y, place.x});
      plane_and_top.push_back({field.places.back().z, place.page_top});
    }
  }
  Metadata metadata;
  metadata.channels = whole.channels;
  metadata.dx = scanned.dx;
  metadata.dy = scanned.dy;
  const Shape shape{order->timepoints(), order->channels(), std::ssize(field.places),
                    scanned.height, scanned.width};
  const Key layout = order->key().with_bytes(std::as_bytes(std::span(plane_and_top)));
  field.stack = paged_stack(runtime, order->pages, shape, std::move(metadata), layout,
                            [order, plane_and_top](const FrameId& frame) {
                              const auto [plane, top] = plane_and_top[frame.z];
                              return PagePlace{order->page_of({frame.t, frame.c, plane}), top};
                            });
  return field;
}

/// From 2021 the resolution tags hold pixels a centimetre; before, they hold a meaningless 72 an
/// inch.
void use_resolution_tags(ScanGeometry& geometry, const TiffFile& file) {
  if (geometry.dx || geometry.dy || geometry.rois > 1 ||
      file.first().resolution_unit != RESUNIT_CENTIMETER)
    return;
  const auto size = [&](ByteRange tag) {
    const auto resolution = read_rational(*file.file(), file.container(), tag);
    return resolution > 100 ? std::optional(1e4 / resolution.value_or(1)) : std::nullopt;
  };
  geometry.dx = geometry.fields.front().dx = size(file.first().x_resolution);
  geometry.dy = geometry.fields.front().dy = size(file.first().y_resolution);
}

void read_all_events(const ScanOrder& order, Index repeats_averaged, const EventSink& sink) {
  const ScanLayout& layout = order.layout;
  std::vector<Event> earlier;  // the channels of a scan repeat its events
  for (Index page = 0; page < order.pages->count(); ++page) {
    stop_if_abandoned();
    const auto volume = order.timeline.volume_of(page);
    const Index within = volume ? page - order.timeline.first_page_of(*volume) : page;
    if (within % layout.pages_per_scan() == 0) earlier.clear();
    const std::vector<Event> found = events_in(Assignments(order.pages->description(page)));
    const auto known = std::ssize(earlier);
    for (Event event : found) {
      const auto same = [&](const Event& other) {
        return other.kind == event.kind && other.value == event.value &&
               !std::islessgreater(other.time_s, event.time_s);
      };
      if (std::any_of(earlier.begin(), earlier.begin() + known, same)) continue;
      earlier.push_back(event);
      if (volume) {
        const Index scan = within / layout.pages_per_scan();
        const bool is_flyback = scan >= layout.image_scans();
        event.t =
            (*volume * layout.repeats + (is_flyback ? layout.repeats - 1 : scan % layout.repeats)) /
            repeats_averaged;
        if (!is_flyback) event.z = scan / layout.repeats * order.roles.beads();
      }
      sink(event);
    }
  }
}

/// Averages the repeats at each depth, or keeps them. Returns how many make one timepoint.
Index settle_repeats(Mosaic& mosaic, const ScanOrder& order, const Settings& settings) {
  const Index repeats = order.layout.repeats;
  if (repeats == 1) return 1;
  Metadata& metadata = mosaic.metadata;
  if (!settings.average_repeats) {
    if (order.timeline.volumes() > 1) {
      metadata.fs.reset();
      metadata.warnings.push_back(
          fmt::format("each depth is scanned {} times in a row, so its timepoints are uneven and "
                      "fs is unknown; set repeats to mean for one a volume",
                      repeats));
    }
    return 1;
  }
  mosaic = mosaic.transformed(
      [&](const Field& field) { return pooled(field.stack, repeats, Pooling::mean); });
  if (order.timeline.volumes() == 1)
    metadata.fs = order.layout.is_fast ? metadata.volume_rate : std::nullopt;
  if (metadata.clock)
    metadata.clock = [clock = metadata.clock, repeats](Index t, Index z) {
      return clock(t * repeats, z);
    };
  return repeats;
}

Acquisition open_scanimage(Runtime& runtime, const Source& source, const Settings& settings) {
  const TiffFilePtr first = TiffFile::open(runtime, source.parts.front().file);
  const auto found = read_scanimage_header(*first->file(), first->container(), first->first());
  if (!found) return kTiffReader.open(runtime, source, settings);
  const Assignments& header = *found;
  const bool is_siff = first->info().has_photons;
  Metadata metadata;
  const auto order = std::make_shared<const ScanOrder>(
      ScanOrder::of(source, first, header, settings, metadata.warnings));
  const std::string roi_text = read_roi_text(*first->file(), first->container(), first->first());
  ScanGeometry geometry =
      ScanGeometry::of(header, roi_text, order->layout, first->format(), metadata.warnings);
  if (header.flag({"hRoiManager.mroiEnable"}) != true) use_resolution_tags(geometry, *first);

  describe_scan(metadata, runtime, order, header, settings);

  metadata.dx = geometry.dx;
  metadata.dy = geometry.dy;
  metadata.num_mrois = geometry.rois;
  if (geometry.rois > 1)
    metadata.roi_size = {geometry.fields.front().width, geometry.fields.front().height};

  Mosaic mosaic{order->planes(),     geometry.height, geometry.width, std::move(metadata), {},
                geometry.is_seamless};
  for (const FieldGeometry& field : geometry.fields)
    mosaic.fields.push_back(make_field(runtime, order, field, mosaic.metadata));
  const Index averaged = settle_repeats(mosaic, *order, settings);
  return {&kScanImageReader,
          std::move(mosaic),
          scan_origin(source, header, roi_text, is_siff),
          is_siff,
          [order, averaged](const EventSink& sink) { read_all_events(*order, averaged, sink); },
          [order, averaged](const FrameId& frame) {
            return order->page_of({frame.t * averaged, frame.c, frame.z});
          }};
}

}  // namespace

constexpr Reader kScanImageReader{{"scanimage", 1}, claim_file_series, open_scanimage};

}  // namespace siffmount

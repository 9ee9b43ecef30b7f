#include "formats/imaris/description.hpp"

#include <set>

#include "formats/imaris/voxel_type.hpp"
#include "runtime/text.hpp"
#include "runtime/workers.hpp"
#include "stack/cached.hpp"
#include "stack/frames.hpp"
#include "stack/kept.hpp"

namespace siffmount {
namespace {

using hdf5::Attributes;

/// The vendor turns longer values into datasets; metadata.json has them all.
constexpr std::size_t kLongestValue = 1024;
constexpr std::size_t kMostSettings = 4000;
constexpr double kWidestNumber = std::numeric_limits<float>::lowest();

std::string three_decimals(double value) { return fmt::format("{:.3f}", value); }

Attributes channel_attributes(const Channel& channel, double black, double white) {
  return {{"Name", channel.name},
          {"Description", fmt::format("Channel {} of the recording", channel.number)},
          {"ColorMode", "BaseColor"},
          {"Color", fmt::format("{:.3f}", fmt::join(channel.color, " "))},
          {"ColorRange", fmt::format("{:.3f} {:.3f}", black, white)},
          {"ColorOpacity", "1.000"},
          {"GammaCorrection", "1.000"}};
}

ImarisDescription::Section fixed_section(std::string name, const Attributes& attributes) {
  return {std::move(name), attributes, [attributes] { return attributes; }};
}

/// The survey reads all of a small stack. If that fits in memory, the chunks need not read it
/// again.
StackPtr cached_if_small(StackPtr stack) {
  const Shape& shape = stack->shape();
  const bool fits =
      Survey::reads_all_of(*stack) && shape.frames() * shape.y * shape.x * size_of(stack->type()) <=
                                          stack->runtime().memory().budget() / 2;
  return fits ? with_all_frames_cached(stack) : stack;
}

const ResultKind kStampsResult{"imaris times", 1};

bool has_time(const Metadata& metadata) {
  return metadata.fs || !std::isnan(metadata.time_of(0, 0).time_s);
}

}  // namespace

ImarisDescription::ImarisDescription(StackPtr source, const ImarisSettings& settings,
                                     bool exact_ranges, const StackPtr& likeness)
    : source_(cached_if_small(std::move(source))),
      settings_(settings),
      exact_ranges_(exact_ranges),
      stack_(as_imaris_voxels(source_, settings.signed_data)),
      surveyed_(likeness && !Survey::reads_all_of(*stack_) ? likeness : source_),
      survey_key_(Survey::key_of(*as_imaris_voxels(surveyed_, settings.signed_data), exact_ranges)
                      .with("at hand")),
      pyramid_(stack_, settings.chunk.value_or(imaris_chunk(stack_->shape())),
               std::bind_front(&ImarisDescription::scale, this),
               Key{}.with("imaris", exact_ranges)) {}

Survey ImarisDescription::survey(const Progress& progress) const {
  // Every slab asks for it, and its own key takes long to work out.
  return *stack_->runtime().cache().get(survey_key_, Keep::long_term, kKiB, [&] {
    return Survey::of(surveyed_, settings_.signed_data, exact_ranges_, progress);
  });
}

std::string ImarisDescription::clamping() const {
  double share = 0;
  for (Index c = 0; is_clamped(source_->type(), settings_.signed_data) && c < stack_->shape().c;
       ++c)
    share += survey().range(c).clamped / to_double(stack_->shape().c);
  return share > 0 ? clamping_warning(share, !exact_ranges_ && !Survey::reads_all_of(*stack_)) : "";
}

HistogramScale ImarisDescription::scale(Index channel) const {
  const Survey::Range range = survey().range(channel);
  return HistogramScale::covering(stack_->type(), range.least, range.greatest);
}

Attributes ImarisDescription::root_attributes() {
  return {{"ImarisDataSet", "ImarisDataSet"},      {"ImarisVersion", "5.5.0"},
          {"DataSetDirectoryName", "DataSet"},     {"DataSetInfoDirectoryName", "DataSetInfo"},
          {"ThumbnailDirectoryName", "Thumbnail"}, {"NumberOfDataSets", "1", true}};
}

Attributes ImarisDescription::volume_attributes(Index level,
                                                const std::optional<HistogramScale>& scale) const {
  const Extent3& size = pyramid_.levels()[level].size;
  const double widest = is_float(stack_->type()) ? kWidestNumber : 65535;
  const std::string low = three_decimals(scale ? scale->low : widest);
  const std::string high = three_decimals(scale ? scale->high : widest);
  Attributes attributes{{"ImageSizeX", std::to_string(size[2])},
                        {"ImageSizeY", std::to_string(size[1])},
                        {"ImageSizeZ", std::to_string(size[0])},
                        {"HistogramMin", low},
                        {"HistogramMax", high}};
  if (has_fine_histogram())
    attributes.insert(attributes.end(), {{"HistogramMin1024", low}, {"HistogramMax1024", high}});
  return attributes;
}

Attributes ImarisDescription::image_attributes(const std::string& date,
                                               const std::string& clamping) const {
  const Shape& shape = stack_->shape();
  const Metadata& metadata = stack_->metadata();
  Attributes attributes{
      {"Name", single_line(metadata.name, kLongestValue)}, {"RecordingDate", date}, {"Unit", "um"}};
  const std::array lengths{shape.x, shape.y, shape.z};
  const std::array sizes{metadata.dx, metadata.dy, metadata.dz};
  std::string unknown;
  for (std::size_t axis = 0; axis < 3; ++axis) {
    const std::string letter(1, std::string_view("XYZ")[axis]);
    attributes.push_back({letter, std::to_string(lengths[axis])});
    attributes.push_back({fmt::format("ExtMin{}", axis), "0.000000000"});
    attributes.push_back(
        {fmt::format("ExtMax{}", axis),
         fmt::format("{:.9f}", to_double(lengths[axis]) * sizes[axis].value_or(1))});
    attributes.push_back({"ResampleDimension" + letter, "true"});
    if (!sizes[axis] && lengths[axis] > 1) unknown += letter;
  }
  // The format has no way to leave a size out.
  const std::string remark =
      unknown.empty()
          ? "Made by siffmount"
          : fmt::format(
                "NOT CALIBRATED in {}: the voxel size is unknown, and 1 um stands in for it",
                unknown);
  attributes.push_back({"Description", clamping.empty() ? remark : remark + ". " + clamping});
  return attributes;
}

/// Bio-Formats takes sizes from bare names such as X anywhere in the file, so every name here
/// has a prefix.
Attributes ImarisDescription::acquisition_attributes() const {
  const Metadata& metadata = stack_->metadata();
  Attributes attributes{
      {"SourceFormat", metadata.origin->format},
      {"SourceType", std::string(name_of(source_->type()))},
      {"SourceConversion", imaris_conversion(source_->type(), settings_.signed_data)},
      {"SourceOrientation", metadata.orientation},
      {"SourceFrameInterval", metadata.fs ? fmt::format("{} s", 1 / *metadata.fs) : "unknown"}};
  std::set<std::string> taken;
  for (const auto& [key, value] : metadata.origin->settings) {
    std::string name = "SI." + single_line(key, 200);
    std::ranges::replace(name, '/', '_');
    if (value.size() <= kLongestValue && attributes.size() < kMostSettings &&
        taken.insert(name).second)
      attributes.push_back({name, single_line(value, kLongestValue)});
  }
  return attributes;
}

std::vector<ImarisDescription::Section> ImarisDescription::sections() const {
  std::vector<Section> all{
      fixed_section("Acquisition", acquisition_attributes()),
      {"Image", image_attributes(widest_time_attribute().text, clamping_warning(1.23e-12, true)),
       [this] { return image_attributes(time_attribute_text(2), clamping()); }},
      fixed_section("Imaris", {{"Version", "9.6"}}),
      fixed_section("ImarisDataSet",
                    {{"Creator", "siffmount"}, {"NumberOfImages", "1"}, {"Version", "9.6"}}),
      fixed_section("Log", {{"Entries", "0"}}),
  };
  for (Index c = 0; c < stack_->shape().c; ++c) {
    all.push_back(
        {fmt::format("Channel {}", c),
         channel_attributes(stack_->metadata().channels.at(c), kWidestNumber, kWidestNumber),
         [this, c] {
           const Survey::Range range = survey().range(c);
           return channel_attributes(stack_->metadata().channels.at(c), range.black, range.white);
         }});
  }
  return all;
}

/// Each timepoint's time in µs, made to rise strictly, then the smallest step that is written.
Buffer<Index> ImarisDescription::stamps() const {
  const Metadata& metadata = stack_->metadata();
  const Index count = stack_->shape().t;
  Runtime& runtime = stack_->runtime();
  const double start = metadata.start_epoch_s.value_or(0);
  const ResultKey key =
      kStampsResult.key(stack_->key(), start, metadata.fs.value_or(0), metadata.fs_is_set_by_user);
  return kept<Index>(*stack_, key, Length::exactly(count + 1), [&] {
    auto times = runtime.memory().allocate<Index>(count + 1);
    const bool is_timed = has_time(metadata);
    runtime.workers().parallel_for(count, [&](Index t) {
      double seconds = is_timed ? metadata.time_of(t, 0).time_s : to_double(t);
      if (metadata.fs_is_set_by_user && metadata.fs) seconds = to_double(t) / *metadata.fs;
      times[t] = round_to_index(start * 1e6) +
                 (std::abs(seconds) < 1e10 ? round_to_index(seconds * 1e6) : 0);
    });
    Index unit = 1000;
    for (Index t = 1; t < count; ++t) {
      if (times[t] > times[t - 1] && times[t] - times[t - 1] < 2000) unit = 1;
    }
    for (Index t = 0; t < count; ++t)
      times[t] = std::max((times[t] + unit / 2) / unit * unit, t > 0 ? times[t - 1] + unit : 0);
    times[count] = unit;
    return times;
  });
}

std::string ImarisDescription::time_attribute_name(Index number) {
  if (number < 2) return number == 0 ? "DatasetTimePoints" : "FileTimePoints";
  return fmt::format("TimePoint{}", number - 1);
}

std::string ImarisDescription::time_attribute_text(Index number) const {
  const Index count = stack_->shape().t;
  if (number < 2) return std::to_string(count);
  const Buffer<Index> times = stamps();
  return format_time(times[number - 2], times[count] == 1 ? 6 : 3);
}

hdf5::Attribute ImarisDescription::widest_time_attribute() {
  return {time_attribute_name(0), format_time(0, 6)};
}

}  // namespace siffmount

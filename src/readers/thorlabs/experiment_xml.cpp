#include "readers/thorlabs/experiment_xml.hpp"

#include <cmath>

#include "readers/units.hpp"
#include "readers/xml.hpp"
#include "stack/frames.hpp"
#include "stack/limits.hpp"

namespace siffmount {
namespace {

constexpr std::string_view kRoot = "ThorImageExperiment";
constexpr Index kDetectors = 4;
/// The header rounds pixel sizes to three decimals.
constexpr double kSameSize = 0.02;

class ThorParser {
 public:
  bool open(const XmlElement& element) {
    const std::string_view name = element.name();
    if (element.is_root() && name != kRoot) fail("it is not ThorImageLS's Experiment.xml");
    if (name == "Wavelength" && element.name(2) == kRoot) {
      if (const auto number = thor_channel_number(element.text("name")))
        named_channels_ |= Index{1} << (*number - 1);
    }
    if (name == "ChannelEnable" && element.name(2) == kRoot)
      enabled_channels_ = element.count("Set").value_or(0);
    if (element.name(1) != kRoot) return true;
    if (name == "LSM") read_scanner(element);
    if (name == "Date" && element.number("uTime") > 0 && element.number("uTime") < 1e10) {
      found_.metadata.start_epoch_s = element.number("uTime");
      found_.metadata.clock_is_utc = true;
    }
    if (name == "ZStage") {
      steps_ = std::max<Index>(element.count("steps").value_or(1), 1);
      is_stage_on_ = element.count("enable") != 0;
      found_.metadata.dz = measured(std::abs(element.number("stepSizeUM").value_or(0)));
    }
    if (name == "Timelapse") {
      timepoints_ = element.count("timepoints").value_or(1);
      found_.interval_s = measured(element.number("intervalSec"));
    }
    if (name == "Streaming" && element.count("enable") == 1) {
      found_.is_stream = true;
      found_.scans = element.count("frames").value_or(0);
      is_fast_z_ = element.count("zFastEnable") == 1;
      if (is_fast_z_) found_.flyback = element.count("flybackFrames").value_or(0);
    }
    if (name == "RawData")
      found_.may_store_all_channels = element.count("onlyEnabledChannels") == 0;
    return true;
  }

  ThorExperiment take() {
    Metadata& metadata = found_.metadata;
    found_.planes = (found_.is_stream ? is_fast_z_ : is_stage_on_) ? steps_ : 1;
    if (found_.planes > limits::kPlanes)
      fail("it gives more than the limit of {} planes", limits::kPlanes);
    if (!found_.is_stream) {
      found_.scans = timepoints_ * found_.planes;
      found_.scan_rate.reset();
    } else if (found_.scan_rate && averaged_ > 1) {
      *found_.scan_rate /= to_double(averaged_);
      metadata.warnings.push_back(fmt::format(
          "it averages {} frames, so its rate is taken to be frameRate over that; set fs to decide",
          averaged_));
    }
    const Index channels = named_channels_ != 0 ? named_channels_ : enabled_channels_;
    for (Index detector = 0; detector < kDetectors; ++detector) {
      if ((channels >> detector & 1) != 0)
        metadata.channels.push_back(
            named_channel(detector + 1, std::ssize(metadata.channels),
                          fmt::format("Chan{:c}", static_cast<char>('A' + detector))));
    }
    return std::move(found_);
  }

 private:
  void read_scanner(const XmlElement& element) {
    found_.width = element.count("pixelX").value_or(0);
    found_.height = element.count("pixelY").value_or(0);
    found_.scan_rate = measured(element.number("frameRate"));
    if (element.count("averageMode") == 1) averaged_ = element.count("averageNum").value_or(1);
    if (enabled_channels_ == 0) enabled_channels_ = element.count("channel").value_or(0);
    const auto size = [&](const char* own, const char* span, Index pixels, const char* setting) {
      const auto stated = measured(element.number(element.number(own) > 0 ? own : "pixelSizeUM"));
      const auto implied =
          measured(element.number(span), 1 / to_double(std::max<Index>(pixels, 1)));
      if (stated && implied && std::abs(*implied / *stated - 1) > kSameSize)
        found_.metadata.warnings.push_back(
            fmt::format("its header gives pixels of {} µm, which is used, and a {} that makes them "
                        "{:.4g}; set {} to decide",
                        *stated, span, *implied, setting));
      return stated ? stated : implied;
    };
    found_.metadata.dx = size("pixelWidthUM", "widthUM", found_.width, "dx");
    found_.metadata.dy = size("pixelHeightUM", "heightUM", found_.height, "dy");
  }

  ThorExperiment found_;
  Index named_channels_ = 0, enabled_channels_ = 0;  ///< a bit for each detector
  Index steps_ = 1, timepoints_ = 1, averaged_ = 1;
  bool is_stage_on_ = false, is_fast_z_ = false;
};

}  // namespace

std::optional<Index> thor_channel_number(std::string_view name) {
  if (name.size() != 5 || !name.starts_with("Chan") || name[4] < 'A' || name[4] >= 'A' + kDetectors)
    return std::nullopt;
  return name[4] - 'A' + 1;
}

ThorExperiment ThorExperiment::read(const SourceFile& file) {
  ThorParser parser;
  read_xml(file, {std::bind_front(&ThorParser::open, &parser)});
  return parser.take();
}

bool is_thor_experiment(const SourceFile& file) {
  bool is_thor = false;
  try {
    read_xml(file, {[&](const XmlElement& root) {
               is_thor = root.name() == kRoot;
               return false;
             }});
  } catch (const FileError&) {
    throw;
  } catch (const Error&) {
    return false;
  }
  return is_thor;
}

}  // namespace siffmount

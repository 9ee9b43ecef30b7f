#include "readers/bruker/prairie_xml.hpp"

#include <cmath>

#include "readers/xml.hpp"
#include "runtime/text.hpp"
#include "stack/limits.hpp"

namespace siffmount {
namespace {

using State = PrairieXml::State;

/// In µm. A stage's encoder wavers by less.
constexpr double kStageMoved = 5;

/// From 5.2 on a key has indexed values; before, the index was a part of the key.
void assign(State& state, std::string_view key, std::string_view index, std::size_t device,
            double value) {
  if (key == "micronsPerPixel") {
    if (index == "XAxis") state.dx = value;
    if (index == "YAxis") state.dy = value;
    if (index == "ZAxis") state.dz = value;
  } else if (key == "positionCurrent") {
    if (index == "XAxis" && device == 0) state.stage_x = value;
    if (index == "YAxis" && device == 0) state.stage_y = value;
    if (index == "ZAxis" && device < state.depths.size()) state.depths.at(device) = value;
  }
  if (key == "pixelsPerLine") state.width = value;
  if (key == "linesPerFrame") state.height = value;
  if (key == "framePeriod") state.frame_period = value;
}

class PrairieParser {
 public:
  explicit PrairieParser(const Listing& listing) : listing_(listing) {}

  bool open(const XmlElement& element) {
    const std::string_view name = element.name();
    if (element.is_root()) {
      if (name != "PVScan") fail("it is not Prairie View's XML");
      xml_.date = element.text("date");
    } else if (name == "Sequence") {
      begin_sequence(element);
    } else if (name == "Frame" && element.name(1) == "Sequence") {
      begin_frame(element);
    } else if (name == "File" && element.name(1) == "Frame" && states_.size() == kInFrame) {
      add_page(element);
    } else {
      read_state(element);
    }
    return true;
  }

  void close(std::string_view name, std::string_view /*text*/) {
    if (name == "Frame" && states_.size() == kInFrame) end_frame();
    if (name == "Sequence") states_.resize(1);
  }

  PrairieXml take() {
    std::erase_if(xml_.sequences, [](const auto& sequence) { return sequence.frames == 0; });
    return std::move(xml_);
  }

 private:
  /// The states are those of the whole, of the sequence and of the frame.
  static constexpr std::size_t kInFrame = 3;

  void begin_sequence(const XmlElement& element) {
    if (std::ssize(xml_.sequences) == limits::kIrregularPages) fail("it lists too many sequences");
    states_ = {states_.front(), states_.front()};
    type_ = element.text("type");
    if (xml_.frames.empty()) xml_.first_time_of_day = element.text("time");
    xml_.sequences.push_back({std::ssize(xml_.frames), 0,
                              element.count("cycle").value_or(std::ssize(xml_.sequences) + 1),
                              contains(type_, "ZSeries"),
                              lower_case(element.text("bidirectionalZ")) == "true"});
  }

  void begin_frame(const XmlElement& element) {
    if (states_.size() != kInFrame - 1) fail("its frames are nested");
    if (!contains(type_, "ZSeries") && !contains(type_, "Timed") && !contains(type_, "Single") &&
        !contains(type_, "Brightness"))
      fail("it has a sequence of the type '{}', which is neither a time series nor a stack", type_);
    if (std::ssize(xml_.frames) == limits::kIrregularPages)
      fail("it lists more than the limit of {} frames", limits::kIrregularPages);
    states_.push_back(states_.back());
    xml_.frames.push_back({element.number("relativeTime").value_or(kUnknown),
                           element.number("absoluteTime").value_or(kUnknown),
                           std::ssize(xml_.pages)});
  }

  void end_frame() {
    const State own = states_.back();
    states_.pop_back();
    PrairieXml::Sequence& sequence = xml_.sequences.back();
    if (xml_.frames.size() == 1) xml_.state = own;
    if (sequence.is_volume && std::ssize(xml_.depths) == sequence.frames &&
        (xml_.depths.empty() || sequence.first_frame == depths_from_)) {
      depths_from_ = sequence.first_frame;
      xml_.depths.push_back(own.depths);
    }
    const State& first = xml_.state;
    xml_.has_moved =
        xml_.has_moved ||
        std::hypot(own.stage_x - first.stage_x, own.stage_y - first.stage_y) > kStageMoved ||
        std::abs(own.dx / first.dx - 1) > 1e-3;
    ++sequence.frames;
  }

  void add_page(const XmlElement& element) {
    if (std::ssize(xml_.pages) == limits::kIrregularPages)
      fail("it lists more than the limit of {} frames", limits::kIrregularPages);
    const Index channel = element.count("channel").value_or(1);
    if (channel > limits::kChannels)
      fail("it has a channel past the limit of {}", limits::kChannels);
    xml_.channels.try_emplace(channel, element.text("channelName"));
    const auto entry = listing_.find(element.text("filename"));
    xml_.pages.push_back(
        {static_cast<std::int32_t>(entry && listing_.may_be_file(*entry) ? *entry : -1),
         static_cast<std::int32_t>(std::max<Index>(element.count("page").value_or(1), 1) - 1),
         static_cast<std::int32_t>(channel)});
  }

  void read_state(const XmlElement& element) {
    const std::string_view name = element.name();
    if (name == "PVStateValue") key_ = element.text("key");
    if (name == "SubindexedValues") index_ = element.text("index");
    State& state = states_.back();
    if (name == "Key") {
      const auto words = split(element.text("key"), "_");
      const auto values = split(element.text("value"), ",");
      for (std::size_t device = 0; device < values.size(); ++device) {
        if (const auto value = parse_number(values[device]);
            value && std::isfinite(*value) && (device == 0 || words.front() == "positionCurrent"))
          assign(state, words.front(), words.back(), device, *value);
      }
    } else if (const auto value = element.number("value")) {
      if (name == "PVStateValue") assign(state, key_, "", 0, *value);
      if (name == "IndexedValue") assign(state, key_, element.text("index"), 0, *value);
      if (name == "SubindexedValue")
        assign(state, key_, index_, element.count("subindex").value_or(0), *value);
    }
  }

  const Listing& listing_;
  PrairieXml xml_;
  std::vector<State> states_{1};
  std::string type_, key_, index_;
  Index depths_from_ = 0;
};

}  // namespace

PrairieXml PrairieXml::read(const SourceFile& file, const Listing& listing) {
  PrairieParser parser(listing);
  read_xml(file, {std::bind_front(&PrairieParser::open, &parser),
                  std::bind_front(&PrairieParser::close, &parser)});
  return parser.take();
}

std::optional<std::string> prairie_prefix(const SourceFile& file) {
  std::optional<std::string> prefix;
  try {
    read_xml(file, {[&](const XmlElement& element) {
               if (element.is_root() && element.name() == "PVScan") prefix = file.path().stem();
               if (element.name() != "File") return prefix.has_value();
               const std::string_view name = element.text("filename");
               if (contains(name, "_Cycle")) prefix = name.substr(0, name.rfind("_Cycle"));
               return false;
             }});
  } catch (const FileError&) {
    throw;
  } catch (const Error&) {
    return prefix;  // if it is Prairie View's, opening it says what is wrong
  }
  return prefix;
}

}  // namespace siffmount

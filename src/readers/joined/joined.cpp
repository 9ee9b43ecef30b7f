#include "readers/joined/joined.hpp"

#include <set>

#include "runtime/cache.hpp"
#include "runtime/text.hpp"
#include "runtime/work_context.hpp"
#include "stack/frames.hpp"
#include "stack/limits.hpp"

namespace siffmount {
namespace {

using AcquisitionPtr = std::shared_ptr<const Acquisition>;

constexpr std::size_t kMostWarnings = 20;
/// Headers give six significant digits, and measured rates waver in the fourth.
constexpr double kSameValue = 1e-3;
/// A start this many intervals after the last frame is a pause.
constexpr double kPause = 1.5;

bool is_same(const std::optional<double>& a, const std::optional<double>& b) {
  return a && b ? std::abs(*a / *b - 1) < kSameValue : a.has_value() == b.has_value();
}

/// Empty if they can follow each other in one movie.
std::string difference(const Acquisition& a, const Acquisition& b) {
  const auto describe = [](const Acquisition& each) {
    const Mosaic& mosaic = each.mosaic;
    std::string text = fmt::format(
        "{} plane(s) of {} x {} {}{} in channel", mosaic.planes, mosaic.width, mosaic.height,
        name_of(mosaic.fields.front().stack->type()), each.counts_photons ? " photon counts" : "");
    for (const Channel& channel : mosaic.metadata.channels)
      text += fmt::format(" {}", channel.number);
    for (const Field& field : mosaic.fields.size() > 1 ? mosaic.fields : std::vector<Field>()) {
      const Shape& shape = field.stack->shape();
      text += fmt::format(", a field of {} x {} x {} at {}, {}", shape.x, shape.y, shape.z,
                          field.places.front().x, field.places.front().y);
    }
    if (const auto& arrival = mosaic.metadata.arrival)
      text += fmt::format(", with {} bins of {} ns", arrival->period_bins, arrival->bin_ns);
    return text;
  };
  if (describe(a) != describe(b))
    return fmt::format("the one has {}, and the other {}", describe(a), describe(b));
  for (const auto& [name, size] :
       {std::pair{"dx", &Metadata::dx}, {"dy", &Metadata::dy}, {"dz", &Metadata::dz}}) {
    const auto& first = a.mosaic.metadata.*size;
    const auto& second = b.mosaic.metadata.*size;
    if (first && second && !is_same(first, second))
      return fmt::format(
          "the one has a {0} of {1} µm, and the other of {2}; set {0} if they are the same", name,
          *first, *second);
  }
  return "";
}

/// The members, which are opened again when they are needed: there may be one for each frame.
class Members {
 public:
  Members(Runtime& runtime, const Source& source, Settings settings)
      : runtime_(runtime),
        sources_(source.members),
        settings_(std::move(settings)),
        charge_(runtime.memory().charge(std::ssize(sources_) * Index{sizeof(Entry)})) {
    settings_.layout = {};
    if (settings_.stack_type == "piezo") settings_.stack_type.reset();
  }

  struct Entry {
    Index first_timepoint;
    double time_offset;  ///< what is added to its own times
    Key key;
  };

  Index size() const { return std::ssize(sources_); }
  const Source& source(Index member) const { return *sources_[member]; }
  Acquisition open(Index member) const {
    return open_acquisition(runtime_, source(member), settings_);
  }
  void add(const Entry& entry) { entries_.push_back(entry); }
  const Entry& entry(Index member) const { return entries_[member]; }

  Index member_at(Index t) const {
    return std::ranges::upper_bound(entries_, t, {}, &Entry::first_timepoint) - entries_.begin() -
           1;
  }

  AcquisitionPtr reopen(Index member) const {
    const fs::path& path = source(member).parts.front().file;
    const Key& key = entries_[member].key;
    return runtime_.cache().get(
        key.with("member", path.native(), settings_key_), Keep::long_term, 0, [&] {
          Acquisition acquisition = open(member);
          if (acquisition.mosaic.stitched()->key() != key)
            fail_in(path, "it has changed while in use; open the joined movie again");
          return acquisition;
        });
  }

 private:
  Runtime& runtime_;
  std::vector<SourcePtr> sources_;
  Settings settings_;
  Key settings_key_ = Key{}.with(settings_.to_json());
  std::vector<Entry> entries_;
  Memory::Charge charge_;
};

/// Puts the members on one clock: by their starts where those are known, and else end to end.
class Timeline {
 public:
  double offset_of(const Stack& member, const Metadata& first) {
    const Metadata& own = member.metadata();
    const double start = own.time_of(0, 0).time_s;
    const double interval = 1 / own.fs.value_or(first.fs.value_or(kUnknown));
    double offset = own.start_epoch_s.value_or(0) - first.start_epoch_s.value_or(0);
    if (own.start_epoch_s.has_value() != first.start_epoch_s.has_value()) offset = 0;
    if (last_ && !(start + offset > *last_)) {
      offset = *last_ + interval - start;
      if (own.clock && !std::isnan(start)) ++guesses;
    } else if (last_ && start + offset > *last_ + kPause * interval) {
      ++pauses;
    }
    last_ = own.time_of(member.shape().t - 1, 0).time_s + offset;
    return offset;
  }

  Index pauses = 0, guesses = 0;

 private:
  std::optional<double> last_;
};

/// Goes through the members once. Gives the first, with the metadata and the files of the whole.
Acquisition survey(Members& members, Index& timepoints, Key& key) {
  Acquisition whole = members.open(0);
  const Acquisition first = whole;
  Metadata& metadata = whole.mosaic.metadata;
  whole.origin = *metadata.origin;
  whole.origin.files.clear();
  metadata.warnings.clear();
  Timeline timeline;
  for (Index member = 0; member < members.size(); ++member) {
    stop_if_abandoned();
    const Acquisition own = member == 0 ? first : members.open(member);
    const std::string name = members.source(member).parts.front().name();
    if (const std::string why = difference(first, own); !why.empty())
      fail("layout.join cannot join {} and {}: {}", members.source(0).parts.front().name(), name,
           why);
    const StackPtr stack = own.mosaic.stitched();
    members.add({timepoints, timeline.offset_of(*stack, first.mosaic.metadata), stack->key()});
    timepoints += stack->shape().t;
    key = key.with(stack->key());
    if (own.axes != Acquisition::Axes::guessed) whole.axes = own.axes;
    if (metadata.fs && !is_same(metadata.fs, stack->metadata().fs)) {
      metadata.fs.reset();
      metadata.warnings.push_back(fmt::format(
          "{} has another rate than the files before it, so fs is unknown; set fs to decide",
          name));
    }
    std::ranges::copy(stack->metadata().origin->files, std::back_inserter(whole.origin.files));
    for (const std::string& warning : stack->metadata().warnings) {
      const bool is_known = std::ranges::any_of(
          metadata.warnings, [&](const std::string& known) { return known.ends_with(warning); });
      if (!is_known && metadata.warnings.size() < kMostWarnings)
        metadata.warnings.push_back(fmt::format("{}: {}", name, warning));
    }
  }
  if (timeline.pauses > 0)
    metadata.warnings.push_back(
        fmt::format("time is not even: it has {} gap(s) between the joined files; frames.csv has "
                    "each frame's time",
                    timeline.pauses));
  if (timeline.guesses > 0)
    metadata.warnings.push_back(
        fmt::format("{} of the joined files do not say that they began after the one before; their "
                    "times are taken to follow on with no gap",
                    timeline.guesses));
  return whole;
}

void read_events_of(const Members& members, const EventSink& sink) {
  for (Index member = 0; member < members.size(); ++member) {
    const AcquisitionPtr own = members.reopen(member);
    if (!own->read_events) continue;
    own->read_events([&](Event event) {
      event.time_s += members.entry(member).time_offset;
      if (event.t) *event.t += members.entry(member).first_timepoint;
      sink(event);
    });
  }
}

Acquisition open_joined(Runtime& runtime, const Source& source, const Settings& settings) {
  const auto members = std::make_shared<Members>(runtime, source, settings);
  Index timepoints = 0;
  Key key;
  Acquisition whole = survey(*members, timepoints, key);
  if (timepoints > limits::kPages)
    fail("the joined files have more than the limit of {} frames", limits::kPages);
  whole.mosaic = whole.mosaic.transformed([&](const Field& field) {
    Stack::Info info = field.stack->info();
    info.shape.t = timepoints;
    info.key = key.with(field.number);
    return gathered(std::move(info), [members, number = field.number](FrameId frame) {
      const Index member = members->member_at(frame.t);
      frame.t -= members->entry(member).first_timepoint;
      return std::pair(members->reopen(member)->mosaic.fields[number].stack, frame);
    });
  });
  if (whole.mosaic.metadata.clock) {
    whole.mosaic.metadata.clock = [members](Index t, Index z) {
      const Index member = members->member_at(t);
      FrameTime time = members->reopen(member)->mosaic.metadata.time_of(
          t - members->entry(member).first_timepoint, z);
      time.time_s += members->entry(member).time_offset;
      return time;
    };
  }
  whole.reader = &kJoinedReader;
  whole.page_of = {};
  if (whole.read_events)
    whole.read_events = [members](const EventSink& sink) { read_events_of(*members, sink); };
  whole.for_each_file = [members](const FileVisitor& visit) {
    for (Index member = 0; member < members->size(); ++member) {
      const Source& own = members->source(member);
      for (const fs::path& file : own.files()) visit(file);
      if (own.file_count > 0 && members->reopen(member)->for_each_file)
        members->reopen(member)->for_each_file(visit);
    }
  };
  return whole;
}

}  // namespace

Source joined_source(std::string stem, std::vector<SourcePtr> members) {
  Source source{&kJoinedReader, std::move(stem), {}};
  for (const Index i : watched_among(std::ssize(members))) {
    std::ranges::copy(members[i]->parts, std::back_inserter(source.parts));
    std::ranges::copy(members[i]->descriptions, std::back_inserter(source.descriptions));
  }
  source.ops = members.front()->ops;
  source.file_count = std::ssize(members);
  source.members = std::move(members);
  return source;
}

constexpr Reader kJoinedReader{{"joined", 1}, nullptr, open_joined};

}  // namespace siffmount

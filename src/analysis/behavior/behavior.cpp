#include "analysis/behavior/behavior.hpp"

#include <numbers>

#include "runtime/fail.hpp"
#include "runtime/workers.hpp"
#include "stack/frames.hpp"

namespace siffmount {
namespace {

constexpr double kDay = 86400;
/// A step of this many usual ones is a gap in the recording, and no jitter.
constexpr double kGap = 1.5;
/// Unix time in a double is coarser than a microsecond, which must not decide a tie.
constexpr double kTie = 1e-6;

double epoch_of(const Stack& recording, Index t) {
  const FrameTime time = recording.metadata().time_of(t, 0);
  return std::isnan(time.corrected_epoch_s) ? time.epoch_s : time.corrected_epoch_s;
}

/// Counts on past midnight.
class DayClock {
 public:
  double seconds(double time_of_day) {
    if (time_of_day + days_ < last_ - kDay / 2) days_ += kDay;
    return last_ = time_of_day + days_;
  }

 private:
  double days_ = 0;
  double last_ = 0;
};

/// One of a log's clocks, watched for what would make it useless.
struct ClockSpan {
  void add(double seconds) {
    if (std::isnan(seconds)) is_complete = false;
    if (rows++ == 0) first = seconds;
    if (rows > 1 && seconds == last) ++stalls;
    if (rows > 1 && seconds < last - 1) runs_back = true;
    last = seconds;
  }

  std::optional<std::string> fault() const {
    if (!is_complete) return "its time stamps are not Unix time";
    if (runs_back) return "its time stamps run backwards";
    if (stalls * 4 > rows)
      return "its time stamps have been rounded, as a spreadsheet does to long numbers; use the "
             "original file";
    return std::nullopt;
  }

  double first = 0, last = 0;
  Index rows = 0, stalls = 0;
  bool is_complete = true;
  bool runs_back = false;
};

/// Whether two clocks run together, a whole number of quarter hours apart.
bool differ_by_a_zone(const ClockSpan& a, const ClockSpan& b) {
  constexpr double kQuarterHour = 900;
  constexpr double kLatency = 5;
  return std::abs(std::remainder(a.first - b.first, kQuarterHour)) < kLatency &&
         std::abs((a.last - a.first) - (b.last - b.first)) < kLatency;
}

/// Means of angles are taken on the circle.
struct BehaviorSums {
  void add(const BehaviorMeans& part) {
    if (part.rows == 0) return;
    *this = {cosine + part.rows * std::cos(part.heading),
             sine + part.rows * std::sin(part.heading),
             speed + part.rows * part.speed,
             x + part.rows * part.x,
             y + part.rows * part.y,
             rows + part.rows};
  }

  BehaviorMeans means() const {
    const double heading = std::atan2(sine / rows, cosine / rows);
    return {heading < 0 ? heading + 2 * std::numbers::pi : heading, speed / rows, x / rows,
            y / rows, rows};
  }

  double cosine = 0, sine = 0, speed = 0, x = 0, y = 0, rows = 0;
};

std::string readable(double epoch_s) { return format_time(round_to_index(epoch_s * 1e6), 3); }

}  // namespace

ClockMatch ClockMatch::of(const BehaviorLog& log, const Stack& recording,
                          std::optional<double> utc_offset_hours) {
  const double start = epoch_of(recording, 0);
  const double end = epoch_of(recording, recording.shape().t - 1);
  if (!(start > 0 && end < 1e10)) fail("the recording does not say when its frames were taken");
  ClockSpan unix_time;
  ClockSpan wall_time;
  DayClock day;
  log([&](const BehaviorSample& row) {
    unix_time.add(row.epoch_s);
    wall_time.add(day.seconds(row.time_of_day_s));
  });
  if (unix_time.rows == 0) fail("it has no rows");

  const bool is_utc = recording.metadata().clock_is_utc;
  // A camera's own counter may by chance be of the size of Unix time.
  const bool overlaps = is_utc && unix_time.last >= start && unix_time.first <= end;
  if (!unix_time.fault() && !wall_time.fault() && !overlaps &&
      !differ_by_a_zone(unix_time, wall_time))
    unix_time.is_complete = false;
  ClockMatch match;
  ClockSpan span = unix_time;
  if (unix_time.fault() || !is_utc) {
    if (wall_time.fault() && unix_time.fault())
      fail("{}", *(wall_time.is_complete ? wall_time : unix_time).fault());
    if (wall_time.fault() || (is_utc && !utc_offset_hours))
      fail(
          "one of the two clocks is local time and the other is not; set utc_offset_hours to the "
          "rig's time zone");
    const double zone = 3600 * utc_offset_hours.value_or(0);
    // The log gives no date, unless it also has Unix time, which is then within a day of its own.
    const double near = unix_time.fault() ? start + zone - (wall_time.last - wall_time.first) / 2
                                          : unix_time.first + zone;
    match = {true, kDay * std::round((near - wall_time.first) / kDay) - zone, 0};
    span.first = match.midnight_s + wall_time.first;
    span.last = match.midnight_s + wall_time.last;
  }
  if (span.last < start || span.first > end) {
    fail(
        "its clock does not overlap the recording's: it runs from {} to {}, and the recording from "
        "{} to {}",
        readable(span.first), readable(span.last), readable(start), readable(end));
  }
  match.overlap =
      end > start ? (std::min(end, span.last) - std::max(start, span.first)) / (end - start) : 1;
  return match;
}

std::vector<Index> best_matches(std::span<const ClockMatch> matches) {
  // Logs of neighbouring recordings overlap this one at its ends at most.
  constexpr double kClearLead = 0.5;
  std::vector<Index> order(matches.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [&](Index i) {
    return std::pair(matches[i].by_time_of_day, -matches[i].overlap);
  });
  std::erase_if(order, [&, best = order.empty() ? ClockMatch{} : matches[order.front()]](Index i) {
    return matches[i].by_time_of_day != best.by_time_of_day ||
           matches[i].overlap <= best.overlap - kClearLead;
  });
  return order;
}

Buffer<BehaviorMeans> behavior_by_timepoint(const BehaviorLog& log, const ClockMatch& match,
                                            const Stack& recording) {
  Runtime& runtime = recording.runtime();
  const Index count = recording.shape().t;
  const auto starts = runtime.memory().allocate<double>(count);
  runtime.workers().parallel_for(count, [&](Index t) { starts[t] = epoch_of(recording, t); });
  if (std::ranges::adjacent_find(starts, [](double a, double b) { return !(a <= b); }) !=
      starts.end())
    fail("the recording's time stamps do not rise");
  double usual = count > 1 ? (starts[count - 1] - starts[0]) / to_double(count - 1) : 0;
  if (const auto rate = recording.metadata().fs) usual = 1 / *rate;

  const auto sums = runtime.memory().zeros<BehaviorSums>(count);
  DayClock day;
  log([&](const BehaviorSample& row) {
    const double time =
        match.by_time_of_day ? match.midnight_s + day.seconds(row.time_of_day_s) : row.epoch_s;
    const Index t = std::ranges::upper_bound(starts, time + kTie) - starts.begin() - 1;
    if (t < 0) return;
    const bool before_gap = t + 1 == count || starts[t + 1] - starts[t] > kGap * usual;
    if (!before_gap || time + kTie < starts[t] + usual)
      sums[t].add({row.heading, row.speed, row.x, row.y, 1});
  });
  auto means = runtime.memory().allocate<BehaviorMeans>(count);
  std::ranges::transform(sums, means.begin(), &BehaviorSums::means);
  return means;
}

BehaviorMeans combined(std::span<const BehaviorMeans> parts) {
  BehaviorSums sums;
  for (const BehaviorMeans& part : parts) sums.add(part);
  return sums.means();
}

}  // namespace siffmount

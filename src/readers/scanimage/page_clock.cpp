#include "readers/scanimage/page_clock.hpp"

#include "readers/clocks.hpp"
#include "readers/scanimage/header.hpp"
#include "runtime/text.hpp"
#include "stack/frames.hpp"
#include "stack/kept.hpp"

namespace siffmount {
namespace {

const ResultKind kClockDriftResult{"clock drift", 1};
constexpr Index kDriftSamples = 256;

std::optional<double> wall_clock_start(const Assignments& header, const Assignments& page) {
  if (const auto start = epoch_of_date(numbers_in(page.value({"epoch"})))) return start;
  // ScanImage 3 writes month/day/year.
  const std::string text = string_in(header.value({"internal.triggerTimeString"}));
  std::vector<double> date;
  for (const std::string_view part : split(text, "/ :"))
    date.push_back(parse_number(part).value_or(-1));
  if (date.size() == 6) std::rotate(date.begin(), date.begin() + 2, date.begin() + 3);
  return epoch_of_date(date);
}

/// A .siff gives nanoseconds; its earliest versions may give seconds.
double unix_seconds(const Assignments& page, std::string_view key) {
  const double value = page.number({key}).value_or(0);
  const double seconds = value > 1e14 ? value / 1e9 : value;
  return seconds > 0 && seconds < 1e10 ? seconds : kUnknown;
}

FrameTime stamps_of(const Pages& pages, Index page) {
  const Assignments text(pages.description(page));
  return {scan_time(text).value_or(kUnknown), unix_seconds(text, "epoch"),
          unix_seconds(text, "mostRecentSystemTimestamp_epoch"), kUnknown};
}

/// The slope of a straight line through the points, or 0 where it could be chance.
double significant_slope(const std::vector<std::array<double, 2>>& points) {
  if (points.size() < 4) return 0;
  const double count = to_double(std::ssize(points));
  std::array<double, 2> mean{};
  for (const auto& [x, y] : points) mean = {mean[0] + x / count, mean[1] + y / count};
  double xx = 0;
  double xy = 0;
  double yy = 0;
  for (const auto& [x, y] : points) {
    xx += (x - mean[0]) * (x - mean[0]);
    xy += (x - mean[0]) * (y - mean[1]);
    yy += (y - mean[1]) * (y - mean[1]);
  }
  const double slope = xy / xx;
  const double variance = std::max(yy - slope * xy, 0.0) / (count - 2) / xx;
  return slope * slope > 9 * variance ? slope : 0;
}

}  // namespace

PageClock::PageClock(Runtime& runtime, PagesPtr pages, const Assignments& header,
                     std::optional<double> utc_offset_hours)
    : runtime_(&runtime), pages_(std::move(pages)) {
  const FrameTime first = stamps_of(*pages_, 0);
  has_stamps_ = !std::isnan(first.time_s);
  first_epoch_s_ = first.epoch_s;
  if (!std::isnan(first.epoch_s)) {
    start_ = first.epoch_s - (std::abs(first.time_s) < 1e8 ? first.time_s : 0);
    is_utc_ = true;
  } else if (const auto start = wall_clock_start(header, Assignments(pages_->description(0)))) {
    start_ = *start - 3600 * utc_offset_hours.value_or(0);
    is_utc_ = utc_offset_hours.has_value();
  }
}

FrameTime PageClock::time_of(Index page) const {
  FrameTime time = stamps_of(*pages_, page);
  if (!std::isnan(time.system_epoch_s))
    time.corrected_epoch_s = time.epoch_s - drift() * (time.epoch_s - first_epoch_s_);
  return time;
}

/// How much faster the laser clock runs than the computer's. The computer's is read about once a
/// second, so only the first page after each reading compares the two fairly.
double PageClock::drift() const {
  return kept_value(ResultInput(*runtime_), kClockDriftResult.key(pages_->info().key), [this] {
    std::vector<std::array<double, 2>> points;
    Index fresh = 0;
    for (Index i = 0; i < kDriftSamples; ++i) {
      Index stale = std::max(fresh, i * pages_->count() / kDriftSamples);
      const double reading = stamps_of(*pages_, stale).system_epoch_s;
      const auto is_stale = [&](Index page) {
        return stamps_of(*pages_, page).system_epoch_s == reading;
      };
      fresh = pages_->count() - 1;
      if (stale >= fresh || is_stale(fresh)) break;
      while (fresh - stale > 1) {
        const Index middle = stale + (fresh - stale) / 2;
        (is_stale(middle) ? stale : fresh) = middle;
      }
      const FrameTime time = stamps_of(*pages_, fresh);
      if (!std::isnan(time.epoch_s - time.system_epoch_s))
        points.push_back({time.epoch_s - first_epoch_s_, time.epoch_s - time.system_epoch_s});
    }
    return significant_slope(points);
  });
}

}  // namespace siffmount

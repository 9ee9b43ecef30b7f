#include "readers/clocks.hpp"

#include <fmt/format.h>

#include <ctime>

#include "runtime/text.hpp"
#include "stack/frames.hpp"

namespace siffmount {
namespace {

constexpr double kHour = 3600;
/// A step within this share of the usual one is jitter, and no pause or missing frame.
constexpr double kJitter = 0.45;
/// A stated rate is often rounded, but not by more than this.
constexpr double kSameRate = 0.01;

}  // namespace

std::optional<double> epoch_of_date(const std::vector<double>& date) {
  if (date.size() != 6 || !(date[0] >= 1980 && date[0] <= 2200)) return std::nullopt;
  if (std::any_of(date.begin() + 1, date.end(),
                  [](double part) { return !(part >= 0 && part <= 61); }))
    return std::nullopt;
  std::tm parts{};
  parts.tm_year = static_cast<int>(date[0]) - 1900;
  parts.tm_mon = static_cast<int>(date[1]) - 1;
  parts.tm_mday = static_cast<int>(date[2]);
  parts.tm_hour = static_cast<int>(date[3]);
  parts.tm_min = static_cast<int>(date[4]);
  return to_double(timegm(&parts)) + date[5];
}

void set_local_start(Metadata& metadata, std::optional<double> wall_clock,
                     std::optional<double> utc_offset_hours) {
  if (!wall_clock) return;
  metadata.start_epoch_s = *wall_clock - kHour * utc_offset_hours.value_or(0);
  metadata.clock_is_utc = utc_offset_hours.has_value();
}

void set_iso_start(Metadata& metadata, std::string_view text,
                   std::optional<double> utc_offset_hours) {
  constexpr std::size_t kDateLength = 11;
  const std::size_t zone = text.find_first_of("Z+-", kDateLength);
  std::vector<double> date;
  for (const std::string_view part : split(text.substr(0, zone), "-T :"))
    date.push_back(parse_number(part).value_or(-1));
  if (zone != std::string_view::npos) {
    std::string digits(text.substr(zone + 1));
    std::erase(digits, ':');
    digits.resize(4, '0');
    const Index clock = parse_integer(digits).value_or(0);
    const Index minutes = clock / 100 * 60 + clock % 100;
    utc_offset_hours = to_double(text[zone] == '-' ? -minutes : minutes) / 60;
  }
  set_local_start(metadata, epoch_of_date(date), utc_offset_hours);
}

void set_rate_from_times(Metadata& metadata, std::span<const double> times) {
  if (times.size() < 2 ||
      !std::ranges::all_of(times, [](double time) { return std::isfinite(time); }))
    return;
  std::vector<double> steps(times.size() - 1);
  std::transform(times.begin() + 1, times.end(), times.begin(), steps.begin(), std::minus{});
  std::vector<double> sorted = steps;
  const auto middle = sorted.begin() + (std::ssize(sorted) - 1) / 2;
  std::ranges::nth_element(sorted, middle);
  const double usual = *middle;
  if (!(usual > 1e-9 && usual < 1e9)) {
    metadata.warnings.emplace_back(
        "its frames' times do not rise; set fs if the rate is missing or wrong");
    return;
  }
  const auto is_uneven = [&](double step) { return std::abs(step - usual) > kJitter * usual; };
  if (const auto first = std::ranges::find_if(steps, is_uneven); first != steps.end())
    metadata.warnings.push_back(
        fmt::format("time is not even: it has gaps in {} place(s), first after timepoint {}; fs is "
                    "the rate between them, and frames.csv has each frame's time",
                    std::ranges::count_if(steps, is_uneven), first - steps.begin() + 1));
  std::erase_if(steps, is_uneven);
  const double measured =
      to_double(std::ssize(steps)) / std::accumulate(steps.begin(), steps.end(), 0.0);
  const auto bears_out = [&](double rate) { return std::abs(rate / *metadata.fs - 1) < kSameRate; };
  if (metadata.fs && (bears_out(measured) || bears_out(1 / usual))) return;
  if (metadata.fs)
    metadata.warnings.push_back(
        fmt::format("its header gives a rate of {:.6g} Hz, and its frames' times {:.6g} Hz, which "
                    "is used; set fs to decide",
                    *metadata.fs, measured));
  metadata.fs = std::stod(fmt::format("{:.10g}", measured));  // times have no more digits
}

void set_steady_clock(Metadata& metadata, double scan_rate, Index scans_in_volume) {
  if (!(scan_rate > 1e-9 && scan_rate < 1e9)) return;
  metadata.scan_frame_rate = scan_rate;
  metadata.fs = metadata.volume_rate = scan_rate / to_double(scans_in_volume);
  metadata.clock = [scan_rate, scans_in_volume](Index t, Index z) {
    return FrameTime{to_double(t * scans_in_volume + z) / scan_rate};
  };
}

}  // namespace siffmount

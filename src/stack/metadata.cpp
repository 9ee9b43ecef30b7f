#include "siffmount/metadata.hpp"

#include <fmt/format.h>

#include <cmath>
#include <ctime>

namespace siffmount {

Channel Channel::numbered(Index number, Index position) {
  // Green and magenta come first because they stay apart for colour-blind readers.
  constexpr std::array<std::array<double, 3>, 6> kColors{
      {{0, 1, 0}, {1, 0, 1}, {0, 1, 1}, {1, 1, 0}, {1, 0, 0}, {0, 0, 1}}};
  return {number, fmt::format("Channel {}", number), kColors.at(position % kColors.size()), {}};
}

FrameTime Metadata::time_of(Index t, Index z) const {
  FrameTime time = clock ? clock(t, z) : FrameTime{};
  if (std::isnan(time.time_s) && fs) time.time_s = static_cast<double>(t) / *fs;
  if (std::isnan(time.epoch_s) && start_epoch_s) time.epoch_s = *start_epoch_s + time.time_s;
  return time;
}

std::optional<double> even_step(const std::vector<double>& depths) {
  if (depths.size() < 2) return std::nullopt;
  const double step = (depths.back() - depths.front()) / static_cast<double>(depths.size() - 1);
  for (std::size_t i = 1; i < depths.size(); ++i) {
    // Headers give six significant digits.
    const double tolerance = 2e-3 * std::abs(step) + 1e-5 * std::abs(depths[i]);
    if (!(std::abs(depths[i] - depths[i - 1] - step) <= tolerance)) return std::nullopt;
  }
  if (step == 0) return std::nullopt;
  return std::round(std::abs(step) * 1e9) / 1e9;
}

std::string format_time(Index epoch_us, int decimals) {
  constexpr Index kSecond = 1'000'000;
  const Index fraction = wrapped(epoch_us, kSecond);
  const std::time_t seconds = (epoch_us - fraction) / kSecond;
  std::tm parts{};
  gmtime_r(&seconds, &parts);
  return fmt::format("{:04}-{:02}-{:02} {:02}:{:02}:{:02}.{:0{}}", parts.tm_year + 1900,
                     parts.tm_mon + 1, parts.tm_mday, parts.tm_hour, parts.tm_min, parts.tm_sec,
                     decimals == 3 ? fraction / 1000 : fraction, decimals);
}

}  // namespace siffmount

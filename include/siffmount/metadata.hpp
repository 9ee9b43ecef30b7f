// Calibration, channels, times and origin: all about a stack but its pixels.
#pragma once

#include <array>
#include <functional>
#include <limits>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "siffmount/index.hpp"
#include "siffmount/key.hpp"

namespace siffmount {

inline constexpr double kUnknown = std::numeric_limits<double>::quiet_NaN();

struct Channel {
  /// Named and coloured by its position, for sources that say no more.
  static Channel numbered(Index number, Index position);

  Index number = 1;  ///< ScanImage's, from 1
  std::string name;
  std::array<double, 3> color{};       ///< red, green and blue, from 0 to 1
  std::vector<double> zs;              ///< its own depths, where each channel is a beam
  std::optional<double> dark_level{};  ///< what it reads without light, where the file says
};

/// When a scan began. What the file does not say is NaN.
struct FrameTime {
  double time_s = kUnknown;             ///< since the acquisition began
  double epoch_s = kUnknown;            ///< Unix time; in a .siff, by the laser clock
  double system_epoch_s = kUnknown;     ///< .siff: the last reading of the computer's clock
  double corrected_epoch_s = kUnknown;  ///< .siff: `epoch_s` less the laser clock's drift
};

/// The arrival-time axis of photon data.
struct ArrivalAxis {
  Index period_bins = 0;  ///< one laser period
  double bin_ns = 0;

  /// The period is not a whole number of bins, so photons also fall just past it.
  Index bins() const { return period_bins + 2; }
  Index bin_of(std::uint32_t stored) const { return stored < bins() ? stored : stored % bins(); }
};

/// Where a recording came from. No selection changes it.
struct Origin {
  std::string format;  ///< as docs/metadata.schema.json lists them
  std::vector<std::string> files;
  std::vector<std::pair<std::string, std::string>> settings;  ///< the header's keys and values
  std::string settings_json = "null";
  std::string roi_groups_json = "null";
  std::shared_ptr<void> charge;  ///< counts all of this against the memory budget
  /// Of a spread of its files' bytes. The first call reads them.
  std::function<Key()> content_digest{};
};

/// What is known about a stack besides its pixels. Lengths are in µm and rates in Hz.
struct Metadata {
  std::string name;
  std::shared_ptr<const Origin> origin = std::make_shared<Origin>();
  std::string stack_type = "single_plane";
  std::string orientation = "LPI";
  std::vector<Channel> channels;

  std::optional<double> dx, dy, dz;
  std::vector<double> zs;  ///< the depth of each plane, or empty
  std::optional<double> fs, scan_frame_rate, volume_rate;
  bool fs_is_set_by_user = false;

  Index num_mrois = 1;
  std::optional<std::array<Index, 2>>
      roi_size;  ///< the first field's width and height, if there are several
  std::optional<ArrivalAxis> arrival;

  std::optional<double> start_epoch_s;
  /// False where the source gives a wall-clock time with no zone; epochs then read as if in UTC.
  bool clock_is_utc = false;
  /// By timepoint and plane. Empty where the source has no time stamps. Reads the source.
  std::function<FrameTime(Index, Index)> clock;

  std::vector<std::string> warnings;

  /// From the clock where it has a stamp, else from `fs`.
  FrameTime time_of(Index t, Index z) const;
};

/// The step between evenly spaced depths; none for uneven ones or a single one.
std::optional<double> even_step(const std::vector<double>& depths);

/// "YYYY-MM-DD HH:MM:SS.fff" with 3 or 6 decimals, cut off and not rounded.
std::string format_time(Index epoch_us, int decimals);

}  // namespace siffmount

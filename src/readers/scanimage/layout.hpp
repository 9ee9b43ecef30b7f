// What a ScanImage header says of channels, slices, repeats and flyback.
#pragma once

#include "readers/scanimage/assignments.hpp"
#include "siffmount/key.hpp"
#include "siffmount/settings.hpp"

namespace siffmount {

/// The order of an acquisition's pages. Fastest first: channel, repeat, slice, flyback, volume.
struct ScanLayout {
  /// What the header claims. The keys that are present decide, never a version number.
  static ScanLayout of(const Assignments& header, bool is_siff);

  Index pages_per_scan() const { return std::ssize(channels); }
  Index image_scans() const { return slices * repeats; }
  Index scans_per_volume() const { return image_scans() + flyback; }
  Key key() const;

  std::vector<Index> channels;  ///< the saved channels' numbers
  bool is_stack = false;
  bool is_fast = false;
  Index slices = 1;
  Index frames_per_slice = 1;  ///< scanned, before averaging
  Index averaging = 1;
  Index repeats = 1;  ///< stored
  Index flyback = 0;
  std::vector<double> depths;  ///< one for each slice, or none
};

/// Which saved channels are colours, and which are depths scanned at the same time.
struct ChannelRoles {
  static ChannelRoles of(const Assignments& header, const ScanLayout& layout,
                         const Settings& settings, std::vector<std::string>& warnings);

  Index beads() const { return std::ssize(positions.front()); }

  std::string stack_type;
  /// By output channel, then by light bead: the page's position within its scan.
  std::vector<std::vector<Index>> positions;
  /// Of a mesoscope whose channels are two beams: by channel, the depth of each slice.
  std::vector<std::vector<double>> beam_depths;
};

}  // namespace siffmount

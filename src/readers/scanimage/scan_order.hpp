// From a frame of a ScanImage acquisition to its page.
#pragma once

#include "readers/acquisition.hpp"
#include "readers/scanimage/timeline.hpp"
#include "readers/tiff/tiff_file.hpp"

namespace siffmount {

/// An acquisition's pages, and which frame each one is. Where the pages contradict the header,
/// they win.
struct ScanOrder {
  static ScanOrder of(const Source& source, const TiffFilePtr& first, const Assignments& header,
                      const Settings& settings, std::vector<std::string>& warnings);

  /// Each repeat at a depth is a timepoint, and each light bead a plane.
  Index timepoints() const { return timeline.volumes() * layout.repeats; }
  Index planes() const { return layout.slices * roles.beads(); }
  Index channels() const { return std::ssize(roles.positions); }

  Index scan_in_volume(Index t, Index z) const {
    return z / roles.beads() * layout.repeats + t % layout.repeats;
  }
  Index page_of(const FrameId& frame) const;
  Key key() const;

  PagesPtr pages;
  ScanLayout layout;
  ChannelRoles roles;
  Timeline timeline;
};

}  // namespace siffmount

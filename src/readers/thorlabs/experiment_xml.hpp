// What ThorImageLS's Experiment.xml says of an acquisition. It keeps the values of every dialog,
// so most of them count only while another is set.
#pragma once

#include "runtime/source_file.hpp"
#include "siffmount/metadata.hpp"

namespace siffmount {

struct ThorExperiment {
  /// Throws `Error` if it is damaged or another program's.
  static ThorExperiment read(const SourceFile& file);

  Index scans_in_volume() const { return planes + flyback; }

  Index width = 0, height = 0;
  Index planes = 1;
  Index flyback = 0;  ///< scans after each volume that are stored, and hold nothing
  Index scans = 0;    ///< as planned, flyback included
  bool is_stream = false;
  bool may_store_all_channels = false;
  std::optional<double> scan_rate;   ///< of a stream
  std::optional<double> interval_s;  ///< of a time lapse
  Metadata metadata;                 ///< with the channels, the sizes and the start
};

/// Whether the file's root is ThorImageLS's.
bool is_thor_experiment(const SourceFile& file);

/// 1 for "ChanA", and so on; none for any other text.
std::optional<Index> thor_channel_number(std::string_view name);

}  // namespace siffmount

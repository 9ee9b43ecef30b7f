// NWB 2 files, made as they are read, or written with compression.
#pragma once

#include "formats/plane_name.hpp"
#include "formats/table.hpp"
#include "siffmount/formats.hpp"
#include "stack/region.hpp"

namespace siffmount {

/// Numbers with a row for each timepoint.
struct NwbSeries {
  std::string name, description, unit;
  Index plane = 0;  ///< whose times it has
  Index columns = 1;
  Index rows_at_once = 1;
  Table::Fill fill;
};

/// Regions that all lie in one plane, or all in several.
struct NwbRegions {
  std::string name, description;
  std::optional<Index> plane;
  std::vector<Region> regions;
  std::vector<Index> numbers;
  std::vector<NwbSeries> fluorescence, changes;  ///< with a column for each region
};

struct NwbContents {
  StackPtr frames;
  Key key;  ///< stands for all of it
  NwbSettings settings;
  std::string start_time;  ///< ISO 8601
  std::vector<NwbSeries> shifts{};
  std::vector<NwbRegions> regions{};
  std::optional<NwbSeries> heading{}, speed{}, path{};
  /// Called as a timepoint's frames go by in a copy, so that the series need not read them again.
  std::function<void(Index)> in_passing{};
};

VirtualFilePtr nwb_file(NwbContents contents);
void write_nwb(const NwbContents& contents, const std::filesystem::path& path,
               const Progress& progress);

}  // namespace siffmount

// What users can set, from the command line or a siffmount.json.
#pragma once

#include <array>
#include <filesystem>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "siffmount/border.hpp"

namespace siffmount {

struct RegistrationSettings {
  enum class Method : std::uint8_t { weighted, phase, siffpy };

  bool nonrigid = false;
  Method method = Method::weighted;
  std::optional<bool> subpixel;     ///< unset: yes, except for photon counts
  std::optional<Index> channel;     ///< ScanImage's number; unset: the first saved
  std::optional<double> max_shift;  ///< pixels; unset: a tenth of each side
  Edges edges = Edges::zero;
  std::optional<double> line_phase;  ///< pixels; unset: found from the data
  bool align_planes = false;
  Index block_size = 64;
  std::optional<std::string> reference{},
      zstack{};  ///< other recordings, by their paths in the view
  bool axial = false;
  std::optional<std::string> ignore{};  ///< timepoints, as `IndexList::parse` takes them
};

struct ImarisSettings {
  enum class Signed : std::uint8_t { clamp, offset, to_float };

  std::optional<bool> gzip;  ///< unset: only in an export
  Signed signed_data = Signed::clamp;
  std::optional<std::array<Index, 3>> chunk;
};

struct FlimSettings {
  enum class Empirical : std::uint8_t { corrected, siffpy };
  double base_bin_ps = 5;
  Index components = 2;
  std::optional<double> irf_offset_ns;
  std::optional<std::string> irf{};  ///< the path of a measured response
  Empirical empirical = Empirical::corrected;
};

struct CellSettings {
  enum class Method : std::uint8_t { automatic, activity, contrast };

  /// Settings that were made for the contrast method keep it.
  bool is_by_contrast() const;
  bool enabled = false;
  Index local_contrast_radius = 8;
  double neighborhood_size = 3;
  std::optional<double> contrast_threshold, brightness_threshold;
  Index min_area = 12;
  Index max_area = 1000;
  Method method = Method::automatic;
  std::optional<double> diameter{};   ///< pixels; unset: estimated
  bool has_contrast_setting = false;  ///< one of those above `method` was given
};

struct BaselineSettings {
  enum class Kind : std::uint8_t { percentile, rolling, mean };

  /// Otherwise the baseline is the resting level, which allows for noise.
  bool is_chosen() const {
    return is_given || kind != Kind::percentile || percentile != BaselineSettings{}.percentile;
  }

  Kind kind = Kind::percentile;
  double percentile = 5;
  Index window = 301;                ///< timepoints
  bool is_given = false;             ///< the kind or the percentile
  std::optional<double> neuropil{};  ///< unset: none for masks, and 0.7 for cells
};

struct LayoutSettings {
  std::optional<Index> planes, channels;  ///< of pages with no header; channels vary fastest
  bool join = false;
};

/// What an NWB file says that no recording does. Texts that are not given are left out.
struct NwbSettings {
  using Text = std::optional<std::string>;

  bool enabled = false;
  Text subject_id, species, sex, age, genotype, strain;
  Text session_description, session_id, session_start_time;
  Text experimenter, lab, institution, experiment_description;
  Text indicator, location;
  std::optional<double> excitation_lambda, emission_lambda;  ///< nm
};

/// Everything that users can set. docs/settings.md explains each key.
struct Settings {
  /// Takes any spelling of a key. Throws `Error`, naming the nearest key for an unknown one.
  void set(std::string_view key, std::string_view value);

  /// Applies the text of a siffmount.json, in any encoding that Notepad writes.
  void set_from_json(std::string_view file_text);

  /// All values in force, as nested JSON.
  std::string to_json() const;

  std::optional<double> dx, dy, dz, fs, utc_offset_hours;
  std::optional<std::string> stack_type, orientation;
  bool average_repeats = false;
  bool events_enabled = false;
  RegistrationSettings registration;
  ImarisSettings ims;
  FlimSettings flim;
  CellSettings cells;
  BaselineSettings dff;
  std::map<std::string, std::string> views;
  LayoutSettings layout;
  std::optional<std::vector<double>> dark_level{};  ///< one, or one for each channel
  NwbSettings nwb{};
  std::vector<std::string> show{};  ///< patterns; empty for all
};

/// Keys and values as `--set` gives them. They win over every siffmount.json.
using Overrides = std::vector<std::pair<std::string, std::string>>;

/// A setting in words for users.
struct SettingDescription {
  std::string_view key;
  std::string values;
  std::string default_value;
  std::string_view unit;
  std::string_view meaning;
};

std::vector<SettingDescription> describe_settings();
std::vector<std::string_view> setting_keys();

}  // namespace siffmount

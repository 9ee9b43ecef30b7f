// HTML with pictures and plots inside it.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "siffmount/volume.hpp"

/// Pieces of a page that asks for nothing outside itself. Each has a bound on its size, so that
/// the page's size can be promised before it is made. All texts are escaped here.
namespace siffmount::html {

inline constexpr Index kLongestLabel = 120;
inline constexpr Index kMostPoints = 700;

std::string page(std::string_view title, std::string_view body);
std::string heading(std::string_view text);
std::string note(std::string_view text, bool is_warning = false);
std::string facts(const std::vector<std::pair<std::string, std::string>>& rows);

struct Picture {
  Volume<float, 2> values;  ///< packed
  /// Where this is not 0, its border is drawn. May be empty.
  Volume<std::uint32_t, 2> labels{};
  double black = 0, white = 1;
  double stretch = 1;                    ///< a pixel's height over its width
  std::array<double, 3> color{1, 1, 1};  ///< of the brightest value
  /// If it is not empty, values are shown on a ramp of colours, with a bar in this unit. NaN is
  /// black.
  std::string unit{};
  std::optional<double> width_um{};  ///< of the whole picture, for a scale bar
};
std::string figure(const Picture& picture, std::string_view caption);
Index figure_bound(Index height, Index width);

struct Series {
  std::string name;
  std::vector<std::array<double, 2>> points;  ///< at most `kMostPoints`; NaN breaks the line
  bool is_dotted = false;
};
struct Plot {
  std::string caption, x_label, y_label;
  std::vector<Series> series;
  std::array<double, 2> y_range{};  ///< the axis covers this too, unless it is empty
};
std::string figure(const Plot& plot);
Index plot_bound(Index series);

}  // namespace siffmount::html

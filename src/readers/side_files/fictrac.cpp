#include "readers/side_files/fictrac.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "runtime/text.hpp"
#include "runtime/work_context.hpp"

namespace siffmount {
namespace {

constexpr Index kPiece = 64 * kKiB;
/// A title, blank rows or a "sep=" line may come before the table.
constexpr Index kLinesBeforeTable = 20;

/// FicTrac 2.1 added a step of time and the time of day.
constexpr std::size_t kOlderColumns = 23;
constexpr std::size_t kNewerColumns = 25;
constexpr std::size_t kMostColumns = 64;

/// Calls `use(line, is_finished)` until it returns false.
template <class Use>
void for_each_text_line(const SourceFile& file, Use use) {
  TextDecoder decoder;
  std::string text;
  for (Index offset = 0; offset < file.size(); offset += kPiece) {
    stop_if_abandoned();
    text += decoder.decode(file.read_text({offset, std::min(kPiece, file.size() - offset)}));
    std::size_t start = 0;
    for (std::size_t end = 0;
         (end = text.find_first_of("\r\n", start)) != std::string::npos && end + 1 < text.size();) {
      if (!use(std::string_view(text).substr(start, end - start), true)) return;
      start = end + (text.compare(end, 2, "\r\n") == 0 ? 2 : 1);
    }
    text.erase(0, start);
    if (std::ssize(text) > 4 * kPiece) fail("it has a line of more than {} characters", 4 * kPiece);
  }
  use(text, text.ends_with('\n') || text.ends_with('\r'));
}

std::vector<std::string_view> cells_of(std::string_view line, char separator) {
  std::vector<std::string_view> cells;
  bool quoted = false;
  std::size_t start = 0;
  for (std::size_t i = 0; i <= line.size(); ++i) {
    if (i < line.size() && line[i] == '"') quoted = !quoted;
    if (i < line.size() && (quoted || line[i] != separator)) continue;
    std::string_view cell = trim(line.substr(start, i - start));
    if (cell.starts_with("=\"") || cell.starts_with('\'')) cell.remove_prefix(1);
    if (cell.size() >= 2 && cell.front() == '"' && cell.back() == '"')
      cell = trim(cell.substr(1, cell.size() - 2));
    cells.push_back(cell);
    start = i + 1;
  }
  while (!cells.empty() && cells.back().empty()) cells.pop_back();
  return cells;
}

std::optional<double> cell_number(std::string_view cell) {
  auto number = parse_number(cell);
  if (!number && std::ranges::count(cell, ',') == 1) {
    std::string with_point(cell);
    std::ranges::replace(with_point, ',', '.');
    number = parse_number(with_point);
  }
  return number && std::isfinite(*number) ? number : std::nullopt;
}

/// Where a log keeps what we read.
struct LogColumns {
  static std::optional<LogColumns> in(std::string_view line) {
    for (const char separator : {';', '\t', '|', ','}) {
      const auto cells = cells_of(line, separator);
      std::vector<std::string> names;
      for (const std::string_view cell : cells) {
        std::ranges::replace(names.emplace_back(lower_case(cell)), ' ', '_');
      }
      const auto place = [&](std::string_view name) {
        return static_cast<std::size_t>(std::ranges::find(names, name) - names.begin());
      };
      if (place("integrated_heading_lab") < cells.size()) {
        const LogColumns named{
            separator,
            cells.size(),
            true,
            {place("timestamp"), place("integrated_heading_lab"), place("animal_movement_speed"),
             place("integrated_position_lab_0"), place("integrated_position_lab_1")}};
        if (std::ranges::max(named.places) == cells.size())
          fail(
              "it lacks a column: timestamp, animal_movement_speed or integrated_position_lab_0 "
              "and _1");
        return named;
      }
      // Rigs add columns of their own after FicTrac's.
      const std::size_t own = cells.size() >= kNewerColumns ? kNewerColumns : kOlderColumns;
      if (cells.size() >= kOlderColumns && cells.size() <= kMostColumns &&
          std::all_of(cells.begin(), cells.begin() + own,
                      [](auto cell) { return cell_number(cell).has_value(); })) {
        return LogColumns{separator, cells.size(), false, {21, 16, 18, 14, 15}};
      }
    }
    return std::nullopt;
  }

  BehaviorSample sample(const std::vector<std::string_view>& cells, Index line) const {
    const auto number = [&](std::size_t place) {
      const auto value = cell_number(cells[place]);
      if (!value)
        fail("line {}, column {}: '{}' is not a plain number", line, place + 1,
             cells[place].substr(0, 40));
      return *value;
    };
    BehaviorSample row{number(places[0]) / (has_header ? 1e9 : 1e3),
                       kUnknown,
                       number(places[1]),
                       number(places[2]),
                       number(places[3]),
                       number(places[4])};
    if (row.epoch_s < 1e9 || row.epoch_s > 1e10)
      row.epoch_s = kUnknown;  // a camera's or a video's clock
    if (!has_header && count >= kNewerColumns) row.time_of_day_s = number(24) / 1e3;
    return row;
  }

  char separator;
  std::size_t count;
  bool has_header;
  std::array<std::size_t, 5> places;  ///< time stamp, heading, speed, x and y
};

/// Tells a renamed .dat from any other table of that width: its first and its 23rd column count
/// frames, and its 17th is an angle.
bool has_fictracs_counters(std::string_view line, const LogColumns& columns) {
  const auto cells = cells_of(line, columns.separator);
  const auto value = [&](std::size_t place) {
    return cell_number(cells[place]).value_or(kUnknown);
  };
  const auto is_count = [&](std::size_t place) {
    return value(place) >= 0 && std::fmod(value(place), 1) == 0;
  };
  return is_count(0) && is_count(22) && value(22) <= value(0) + 1 &&
         std::abs(value(16)) <= 2 * std::numbers::pi + 1e-3;
}

}  // namespace

bool is_fictrac_log(const SourceFile& file) {
  bool found = false;
  Index lines = 0;
  try {
    for_each_text_line(file, [&](std::string_view line, bool) {
      found = contains(lower_case(line), "integrated_heading_lab");
      if (!found) {
        const auto columns = LogColumns::in(line);
        found = columns && (columns->has_header || has_fictracs_counters(line, *columns) ||
                            contains(lower_case(file.path().filename().string()), "fictrac") ||
                            lower_case(file.path().extension().string()) == ".dat");
      }
      return !found && ++lines < kLinesBeforeTable;
    });
  } catch (const Error&) {
    return false;  // some other tool's binary file
  }
  return found;
}

void read_fictrac_log(const SourceFile& file,
                      const std::function<void(const BehaviorSample&)>& sink) {
  std::optional<LogColumns> columns;
  Index number = 0;
  for_each_text_line(file, [&](std::string_view line, bool is_finished) {
    ++number;
    if (!columns) {
      columns = LogColumns::in(line);
      if (!columns || columns->has_header) return true;
    }
    const auto cells = cells_of(line, columns->separator);
    if (cells.empty() || (!is_finished && cells.size() < columns->count)) return true;
    if (cells.size() > columns->count ||
        cells.size() <=
            (columns->has_header ? std::ranges::max(columns->places) : columns->count - 1)) {
      fail("line {} has {} values, where the log has {} columns", number, cells.size(),
           columns->count);
    }
    sink(columns->sample(cells, number));
    return true;
  });
}

}  // namespace siffmount

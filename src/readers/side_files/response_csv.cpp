#include "readers/side_files/response_csv.hpp"

#include <numeric>

#include "runtime/fail.hpp"
#include "runtime/text.hpp"
#include "siffmount/border.hpp"
#include "stack/frames.hpp"

namespace siffmount {
namespace {

constexpr std::size_t kFewestRows = 4;

struct NumberTable {
  std::vector<std::string> heads;
  std::vector<std::vector<double>> rows;
};

/// Beside semicolons and tabs, a comma is a decimal one.
std::vector<std::string> cells_of(std::string_view line) {
  const bool has_wide_separator = line.find_first_of(";\t") != std::string_view::npos;
  std::vector<std::string> cells;
  for (const std::string_view piece :
       split(line, has_wide_separator ? ";\t" : (contains(line, ",") ? "," : " "))) {
    std::string cell = lower_case(trim(piece));
    std::erase(cell, '"');
    if (!cell.empty()) cells.push_back(std::move(cell));
  }
  return cells;
}

NumberTable table_in(std::string_view text) {
  NumberTable table;
  bool has_comma = false;
  bool has_point = false;
  for (const std::string_view line : split(text, "\r\n")) {
    const std::vector<std::string> cells = cells_of(line);
    if (cells.empty() || cells.front().starts_with('#')) continue;
    std::vector<double> row;
    for (std::string cell : cells) {
      const bool is_with_comma = contains(cell, ",");
      std::ranges::replace(cell, ',', '.');
      const auto number = parse_number(cell);
      if (!number || !std::isfinite(*number)) continue;
      row.push_back(*number);
      (is_with_comma ? has_comma : has_point) |= contains(cell, ".");
    }
    if (has_comma && has_point)
      fail("its numbers have both commas and points; save it without separators of thousands");
    if (row.size() != cells.size() && table.rows.empty()) {
      table.heads = cells;
    } else if (row.size() != cells.size() ||
               (!table.rows.empty() && row.size() != table.rows.front().size())) {
      fail("its row '{}' is not like those before it", single_line(line, 40));
    } else {
      table.rows.push_back(std::move(row));
    }
  }
  if (table.rows.size() < kFewestRows) fail("it has fewer than {} rows of numbers", kFewestRows);
  if (!table.heads.empty() && table.heads.size() != table.rows.front().size())
    fail("its heading and its rows have other numbers of columns");
  return table;
}

std::optional<std::size_t> column_named(const NumberTable& table,
                                        std::initializer_list<std::string_view> words) {
  for (const std::string_view word : words) {
    const auto named = std::ranges::find_if(
        table.heads, [word](const std::string& head) { return head.starts_with(word); });
    if (named != table.heads.end()) return named - table.heads.begin();
  }
  return std::nullopt;
}

std::size_t column_of_times(const NumberTable& table) {
  return column_named(table, {"time", "bin"}).value_or(0);
}

std::size_t column_of_counts(const NumberTable& table, Index channel_number) {
  const std::size_t count = table.rows.front().size();
  if (const auto named =
          column_named(table, {fmt::format("channel{}", channel_number), "count", "photon"}))
    return *named;
  return count > 1 && column_of_times(table) == count - 1 ? count - 2 : count - 1;
}

/// The place of each row, in the recording's bins.
std::vector<double> places_of(const NumberTable& table, const ArrivalAxis& axis) {
  const std::size_t column = column_of_times(table);
  const std::string head = table.heads.empty() ? "" : table.heads[column];
  const bool are_bins =
      contains(head, "bin") || (head.empty() && table.rows[1][0] - table.rows[0][0] == 1);
  const double unit = are_bins ? axis.bin_ns : (contains(head, "ps") ? 1e-3 : 1);
  std::vector<double> places;
  for (const std::vector<double>& row : table.rows)
    places.push_back(row.size() == 1 ? to_double(std::ssize(places))
                                     : row[column] * unit / axis.bin_ns);
  if (std::ranges::adjacent_find(places, std::greater_equal{}) != places.end())
    fail("its times do not rise");
  const double span = places.back() - places.front();
  if (span > 2.5 * to_double(axis.period_bins) || span < 2 || std::abs(places.front()) > 1e6)
    fail(
        "it spans {:.3g} ns, and the laser's period is {:.3g}; its first column must be the bin or "
        "the time in ns",
        span * axis.bin_ns, to_double(axis.period_bins) * axis.bin_ns);
  return places;
}

}  // namespace

std::vector<double> read_response(std::string_view file_text, const ArrivalAxis& axis,
                                  Index channel_number) {
  const NumberTable table = table_in(to_utf8(TextDecoder().decode(file_text)));
  const std::size_t column = column_of_counts(table, channel_number);
  const std::vector<double> places = places_of(table, axis);
  std::vector<double> counts;
  counts.reserve(places.size());
  for (const std::vector<double>& row : table.rows) counts.push_back(row[column]);
  std::vector<double> sorted = counts;
  std::ranges::sort(sorted);
  // A response that covers most of a period is mostly background. The mean of that, unlike its
  // median, is right for few counts too.
  double floor = 0;
  if (2 * (places.back() - places.front()) > to_double(axis.period_bins)) {
    const double middle = sorted[sorted.size() / 2];
    const auto end = std::ranges::upper_bound(
        sorted, middle + std::min(4 * std::sqrt(std::max(middle, 1.0)), sorted.back() / 200));
    floor = end == sorted.begin()
                ? 0
                : std::reduce(sorted.begin(), end) / to_double(end - sorted.begin());
  }
  // Each row is spread evenly over the time up to half way to its neighbours.
  std::vector<double> shares(axis.period_bins);
  for (std::size_t i = 0; i < places.size(); ++i) {
    const double from = places[i] - (i > 0 ? places[i] - places[i - 1] : places[1] - places[0]) / 2;
    const double to =
        places[i] +
        (i + 1 < places.size() ? places[i + 1] - places[i] : places[i] - places[i - 1]) / 2;
    for (Index bin = round_to_index(from); bin <= round_to_index(to); ++bin)
      shares[wrapped(bin, axis.period_bins)] +=
          (counts[i] - floor) *
          std::max(std::min(to, to_double(bin) + 0.5) - std::max(from, to_double(bin) - 0.5), 0.0) /
          (to - from);
  }
  const double total = std::reduce(shares.begin(), shares.end());
  if (!(total > 0) || !std::isfinite(total) || sorted.back() < 3 * floor) fail("it shows no pulse");
  for (double& share : shares) share /= total;
  return shares;
}

}  // namespace siffmount

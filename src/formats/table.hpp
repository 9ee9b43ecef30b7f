// CSV files of which any row is made without the others.
#pragma once

#include <string>

#include "siffmount/key.hpp"
#include "siffmount/virtual_file.hpp"
#include "siffmount/volume.hpp"

namespace siffmount {

struct Column {
  /// Whole numbers from 0 to `largest`.
  static Column count(std::string name, Index largest);
  /// A fixed number of decimals. A value too large for `width` is given with an exponent.
  static Column fixed(std::string name, int width, int decimals) {
    return {std::move(name), width, decimals};
  }
  /// Any value, to ten significant digits.
  static Column real(std::string name) { return {std::move(name), 17, -1}; }

  /// Each value is a position in `texts`.
  static Column one_of(std::string name, const std::vector<std::string>& texts);

  std::string name;
  int width;
  int decimals;
  std::vector<std::string> texts{};  ///< as CSV fields
};

/// A CSV of numbers whose size is known before they are: every row has the same length.
struct Table {
  /// Sets `values(row, column)` for the rows from `first` on; NaN where there is no value.
  /// The first column must always have one.
  using Fill = std::function<void(Index first, const Volume<double, 2>& values)>;

  Key key;
  std::vector<Column> columns;
  Index rows = 0;
  Index rows_at_once = 1;  ///< `fill` is asked for aligned groups of this many
  Fill fill;
};

/// Numbers past the last column are left out.
inline void set_row(const Volume<double, 2>& values, Index row,
                    std::initializer_list<double> numbers) {
  std::copy_n(numbers.begin(), values.shape(1), &values(row, 0));
}

VirtualFilePtr table_file(Runtime& runtime, Table table);

/// Users' text as one CSV field: quoted where needed, and never a formula to a spreadsheet.
std::string csv_text(std::string_view text);

}  // namespace siffmount

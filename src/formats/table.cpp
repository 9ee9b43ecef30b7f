#include "formats/table.hpp"

#include <fmt/format.h>

#include <atomic>

#include "formats/runs.hpp"
#include "runtime/cache.hpp"
#include "runtime/text.hpp"
#include "stack/frames.hpp"

namespace siffmount {
namespace {

void append_number(std::string& row, double value, const Column& column) {
  // Readers take a padded NaN for text, so it goes without, and the row's start makes up for it.
  if (!std::isfinite(value)) {
    row += "NaN";
    return;
  }
  if (!column.texts.empty()) {
    row +=
        column.texts.at(round_to_index(value));  // also with no padding, which would be part of it
    return;
  }
  const std::size_t start = row.size();
  if (value == 0) value = 0;  // not -0
  if (column.decimals < 0) {
    fmt::format_to(std::back_inserter(row), "{:>{}.10g}", value, column.width);
  } else {
    fmt::format_to(std::back_inserter(row), "{:>{}.{}f}", value, column.width, column.decimals);
  }
  if (row.size() - start <= static_cast<std::size_t>(column.width)) return;
  row.resize(start);
  fmt::format_to(std::back_inserter(row), "{:>{}.{}e}", value, column.width,
                 std::max(column.width - 8, 0));
}

class TableFile final : public Runs {
 public:
  TableFile(Runtime& runtime, Table table) : runtime_(runtime), table_(std::move(table)) {
    for (Column& column : table_.columns) {
      header_ += csv_text(column.name) + ',';
      if (&column != &table_.columns.front()) column.width = std::max(column.width, 3);
      row_bytes_ += column.width + 1;
    }
    header_.back() = '\n';
    charge_ = runtime.memory().charge(2 * std::ssize(header_) + 64 * std::ssize(table_.columns));
    add({0, std::ssize(header_), 1, [this](Index, Index offset, std::span<std::byte> out) {
           copy_padded(bytes_of(header_), offset, out);
         }});
    add({std::ssize(header_), table_.rows_at_once * row_bytes_,
         ceil_div(table_.rows, table_.rows_at_once),
         [this](Index group, Index offset, std::span<std::byte> out) {
           copy_padded(text(group)->span(), offset, out);
         },
         [this](Index group, Index offset, Index, Tasks& tasks) {
           // All rows may need a pass over the movie. The workers help with that, and would else
           // each wait for it.
           if (offset == 0 && has_begun_) tasks.emplace_back([this, group] { text(group); });
         }});
  }

  Index size() const override { return std::ssize(header_) + table_.rows * row_bytes_; }

 private:
  std::shared_ptr<const Bytes> text(Index group) const {
    const Index first = group * table_.rows_at_once;
    const Index rows = std::min(table_.rows_at_once, table_.rows - first);
    return runtime_.cache().get(
        table_.key.with("rows", first, rows), Keep::briefly, rows * row_bytes_, [&] {
          const auto values =
              allocate_volume<double, 2>(runtime_, {rows, std::ssize(table_.columns)});
          table_.fill(first, values);
          has_begun_ = true;
          Bytes bytes = runtime_.memory().allocate(rows * row_bytes_);
          std::string row;
          for (Index i = 0; i < rows; ++i) {
            row.clear();
            for (Index column = 0; column < values.shape(1); ++column) {
              append_number(row, values(i, column), table_.columns[column]);
              row += ',';
            }
            row.back() = '\n';
            if (std::ssize(row) > row_bytes_)
              throw std::logic_error("a number is wider than its column");
            row.insert(0, row_bytes_ - row.size(), ' ');
            copy_padded(bytes_of(row), 0, bytes.span().subspan(i * row_bytes_, row_bytes_));
          }
          return bytes;
        });
  }

  Runtime& runtime_;
  Table table_;
  std::string header_;
  Index row_bytes_ = 0;
  Memory::Charge charge_;
  mutable std::atomic<bool> has_begun_ = false;
};

}  // namespace

Column Column::count(std::string name, Index largest) {
  return {std::move(name), static_cast<int>(fmt::formatted_size("{}", largest)), 0};
}

Column Column::one_of(std::string name, const std::vector<std::string>& texts) {
  Column column{std::move(name), 0, 0};
  for (const std::string& text : texts)
    column.width =
        std::max(column.width, static_cast<int>(column.texts.emplace_back(csv_text(text)).size()));
  return column;
}

VirtualFilePtr table_file(Runtime& runtime, Table table) {
  return std::make_shared<TableFile>(runtime, std::move(table));
}

std::string csv_text(std::string_view text) {
  std::string field = single_line(to_utf8(text), std::string::npos);
  if (const std::string_view start = trim(field).substr(0, 1);
      !start.empty() && contains("=+-@", start))
    field.insert(0, 1, '\'');
  if (field.find_first_of("\",;'") == std::string::npos) return field;
  std::string quoted = "\"";
  for (const char c : field) quoted.append(c == '"' ? 2 : 1, c);
  return quoted + '"';
}

}  // namespace siffmount

#include "core/read/number_table.h"

#include <algorithm>

#include "core/read/file_bytes.h"
#include "core/read/fits_file.h"
#include "support/error.h"
#include "support/text.h"
#include "support/text_table.h"

namespace alst {
namespace {

constexpr std::size_t kMaxFitsValues = 1 << 24;

// The last row above the numbers, comment or not, that has a cell for each column.
std::vector<std::string> headings(const TextTable& text, const TextTable::Row& first) {
  TextTable::Row best{.cells = std::vector<std::string>(first.cells.size())};
  for (const auto* rows : {&text.rows(), &text.comments()}) {
    for (const TextTable::Row& row : *rows) {
      const bool is_later = row.line < first.line && row.line > best.line;
      if (is_later && row.cells.size() == first.cells.size()) best = row;
    }
  }
  return best.cells;
}

NumberTable read_text(const InputFile& file) {
  const TextTable text(read_text_file(file.path, file.name), file.name, is_number);
  const auto first = std::ranges::find_if(text.rows(), [](const TextTable::Row& row) {
    return std::ranges::all_of(row.cells, is_number);
  });
  if (first == text.rows().end()) return {};
  NumberTable table;
  for (const std::string& heading : headings(text, *first)) {
    table.columns.push_back({simplify_name(heading)});
  }
  // A faulty first row must not pass for a title.
  const auto start =
      first != text.rows().begin() && is_number((first - 1)->cells[0]) ? first - 1 : first;
  for (auto row = start; row != text.rows().end(); ++row) {
    if (row->cells.size() != table.columns.size()) {
      throw InputError(text.place(*row), "the row has another number of cells than the others",
                       "Fill each column, and start remarks with #");
    }
    for (std::size_t column = 0; column < table.columns.size(); ++column) {
      table.columns[column].values.push_back(text.number(*row, column));
    }
  }
  return table;
}

std::vector<NumberTable> read_fits(const InputFile& input, const InputLimits& limits) {
  FitsFile file(input, limits);
  std::vector<NumberTable> tables;
  std::size_t total = 0;
  for (const Hdu& hdu : file.hdus()) {
    NumberTable table;
    for (int column = 0; column < std::ssize(hdu.columns); ++column) {
      if (!hdu.columns[column].is_numeric) continue;
      std::vector<double> values = file.read_short_column(hdu.index, column);
      if ((total += values.size()) > kMaxFitsValues) {
        throw InputError(input.name, "is too large for such a table",
                         "Check that it is the right file");
      }
      if (values.empty() ||
          (!table.columns.empty() && values.size() != table.columns[0].values.size()))
        continue;
      table.columns.push_back(
          {simplify_name(hdu.columns[column].name + hdu.columns[column].unit), std::move(values)});
    }
    tables.push_back(std::move(table));
  }
  return tables;
}

}  // namespace

int NumberTable::find(std::initializer_list<std::string_view> starts) const {
  for (int column = 0; column < std::ssize(columns); ++column) {
    for (const std::string_view start : starts) {
      if (columns[column].heading.starts_with(start)) return column;
    }
  }
  return -1;
}

std::vector<NumberTable> read_number_tables(const InputFile& file, const InputLimits& limits) {
  std::vector<NumberTable> tables =
      looks_like_fits(file) ? read_fits(file, limits) : std::vector{read_text(file)};
  std::erase_if(tables, [](const NumberTable& table) { return table.columns.empty(); });
  if (tables.empty()) {
    throw InputError(file.name, "holds no table of numbers", "Give a text or FITS table");
  }
  return tables;
}

}  // namespace alst

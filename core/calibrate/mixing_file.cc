#include "core/calibrate/mixing_file.h"

#include <absl/strings/ascii.h>
#include <absl/strings/str_cat.h>
#include <absl/strings/str_join.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <span>

#include "support/error.h"
#include "support/text.h"
#include "support/text_table.h"

namespace alst {
namespace {

using Row = TextTable::Row;

enum class Label { kNone, kFile, kFrequency };

Label label_of(const std::string& heading) {
  const std::string name = simplify_name(heading);
  if (name == "file" || name == "filename") return Label::kFile;
  return name.starts_with("freq") || name == "ghz" ? Label::kFrequency : Label::kNone;
}

// The header is the row above the numbers, or a comment there that names a label or the CMB.
const Row* find_header(const TextTable& table, const Row& first) {
  const Row* header = nullptr;
  for (const Row& row : table.comments()) {
    const auto is_heading = [](const std::string& cell) {
      return simplify_name(cell) == "cmb" || label_of(cell) != Label::kNone;
    };
    if (row.line < first.line && row.cells.size() == first.cells.size() &&
        std::ranges::any_of(row.cells, is_heading))
      header = &row;
  }
  for (const Row& row : table.rows()) {
    if (row.line < first.line && row.cells.size() == first.cells.size()) header = &row;
  }
  return header;
}

std::string component_name(const std::string& heading, const std::string& file_name) {
  constexpr std::size_t kLongest = 40;
  std::string name = absl::AsciiStrToLower(heading);
  std::ranges::replace_if(
      name, [](char letter) { return letter == ' ' || letter == '-'; }, '_');
  const bool is_plain = !name.empty() && name.size() <= kLongest && absl::ascii_isalpha(name[0]) &&
                        std::ranges::all_of(name, [](char letter) {
                          return absl::ascii_isalnum(letter) || letter == '_';
                        });
  const bool is_taken = name == "residuals" || name == "chi_square" || name.ends_with("_samples") ||
                        name.ends_with("_stddev");
  if (!is_plain || is_taken) {
    throw InputError(
        file_name, in_quotes(heading) + " cannot name a component's file",
        "Use a short name of letters, digits and underscores that no other output has");
  }
  return name;
}

std::vector<std::string> unheaded_names(std::size_t count, const std::vector<std::string>& given) {
  if (given.size() == count) return given;
  if (count == 3) return {"cmb", "synchrotron", "dust"};
  std::vector<std::string> names;
  while (names.size() < count) names.push_back(absl::StrCat("component_", names.size() + 1));
  return names;
}

std::string base_name(const std::string& path) { return path.substr(path.find_last_of("/\\") + 1); }

// How badly a row's label suits a channel; infinite if it does not.
double mismatch(const TextTable& table, const Row& row, Label label, const ChannelPlan& plan) {
  constexpr double kTolerance = 0.06;  // as for presets, which may have moved the centre
  if (label == Label::kFile) {
    if (row.cells[0] == plan.map.file.name) return 0;
    return base_name(row.cells[0]) == base_name(plan.map.file.name) ? 1 : INFINITY;
  }
  const double distance = std::abs(table.number(row, 0) / plan.channel.band.centre_ghz - 1);
  return distance < kTolerance ? distance : INFINITY;
}

const Row& row_for(const ChannelPlan& plan, const TextTable& table, std::span<const Row> rows,
                   Label label, const std::string& file_name) {
  if (label == Label::kNone) return rows[plan.listed_position];
  std::vector<double> mismatches;
  for (const Row& row : rows) mismatches.push_back(mismatch(table, row, label, plan));
  const auto best = std::ranges::min_element(mismatches);
  if (std::isinf(*best) || std::ranges::count(mismatches, *best) > 1) {
    throw InputError(
        file_name,
        (std::isinf(*best) ? "has no row for " : "has several rows for ") + plan.channel.name,
        "Label each row with its own channel, or drop the labels and follow the channels' order");
  }
  return rows[best - mismatches.begin()];
}

// Gram-Schmidt on the columns, with rows scaled alike so that bright channels do not hide others.
void check_rank(const GivenMixing& mixing) {
  const Matrix& matrix = mixing.matrix;
  std::vector<std::vector<double>> columns(matrix.columns, std::vector<double>(matrix.rows));
  for (int row = 0; row < matrix.rows; ++row) {
    double largest = 1e-300;
    for (int column = 0; column < matrix.columns; ++column)
      largest = std::max(largest, std::abs(matrix(row, column)));
    for (int column = 0; column < matrix.columns; ++column)
      columns[column][row] = matrix(row, column) / largest;
  }
  const auto dot = [](const auto& one, const auto& other) {
    return std::inner_product(one.begin(), one.end(), other.begin(), 0.0);
  };
  for (int column = 0; column < matrix.columns; ++column) {
    std::vector<double>& rest = columns[column];
    const double before = dot(rest, rest);
    for (int earlier = 0; earlier < column; ++earlier) {
      const double share = dot(rest, columns[earlier]) / dot(columns[earlier], columns[earlier]);
      for (int row = 0; row < matrix.rows; ++row) rest[row] -= share * columns[earlier][row];
    }
    if (!(dot(rest, rest) > 1e-14 * before)) {
      throw InputError(
          mixing.file_name,
          "the column " + mixing.components[column] + " is zero or a combination of the others",
          "Remove it, or add channels that tell it apart");
    }
  }
}

}  // namespace

GivenMixing read_mixing(const InputFile& file, const std::vector<ChannelPlan>& channels,
                        const std::vector<std::string>& default_names,
                        std::vector<std::string>& warnings) {
  constexpr const char* kCure = "Give a row for each channel and a column for each component";
  const TextTable table(read_text_file(file.path, file.name), file.name, is_number);
  const auto first = std::ranges::find_if(table.rows(), [](const Row& row) {
    return is_number(row.cells.back()) &&
           std::ranges::count_if(row.cells, is_number) + 1 >= std::ssize(row.cells);
  });
  const std::span<const Row> rows(first, table.rows().end());
  const Row* header = rows.empty() ? nullptr : find_header(table, rows[0]);
  const Label label = header ? label_of(header->cells[0]) : Label::kNone;
  if (rows.size() < channels.size() || (label == Label::kNone && rows.size() > channels.size())) {
    throw InputError(file.name,
                     absl::StrCat("has ", rows.size(), " rows for ", channels.size(), " channels"),
                     kCure);
  }
  const std::size_t skipped = label == Label::kNone ? 0 : 1;
  const std::size_t count = rows[0].cells.size() - skipped;
  if (count == 0 || count > channels.size()) {
    throw InputError(file.name,
                     absl::StrCat("has ", count, " components for ", channels.size(), " channels"),
                     "Give at least one component, and no more than there are channels");
  }

  GivenMixing mixing{
      file.name, {}, Matrix(static_cast<int>(channels.size()), static_cast<int>(count))};
  for (const std::string& heading :
       header ? std::vector(header->cells.begin() + static_cast<long>(skipped), header->cells.end())
              : unheaded_names(count, default_names)) {
    const std::string name = component_name(heading, file.name);
    if (std::ranges::count(mixing.components, name) > 0)
      throw InputError(file.name, "names two components " + name, "Rename one");
    mixing.components.push_back(name);
  }
  if (!header && default_names.size() != count) {
    warnings.push_back(file.name + " has no header row, so its columns are taken as " +
                       absl::StrJoin(mixing.components, ", "));
  }
  std::vector<int> used_lines;
  for (int channel = 0; channel < mixing.matrix.rows; ++channel) {
    const Row& row = row_for(channels[channel], table, rows, label, file.name);
    if (row.cells.size() != count + skipped || std::ranges::count(used_lines, row.line) > 0) {
      throw InputError(table.place(row),
                       "the row has another length than the first, or suits two channels", kCure);
    }
    used_lines.push_back(row.line);
    for (int column = 0; column < mixing.matrix.columns; ++column)
      mixing.matrix(channel, column) = table.number(row, column + skipped);
  }
  check_rank(mixing);
  return mixing;
}

}  // namespace alst

// The parts of command_line.h that turn text into values.

#include <absl/strings/ascii.h>
#include <absl/strings/numbers.h>
#include <absl/strings/str_cat.h>
#include <absl/strings/str_join.h>

#include <algorithm>
#include <map>
#include <numeric>
#include <sstream>

#include "support/command_line.h"
#include "support/error.h"
#include "support/text.h"
#include "support/text_table.h"

namespace alst {
namespace {

std::size_t edit_distance(const std::string& from, const std::string& to) {
  std::vector<std::size_t> row(to.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : from) {
    std::size_t diagonal = row[0]++;
    for (std::size_t end = 1; end < row.size(); ++end) {
      const std::size_t replaced = diagonal + (letter != to[end - 1]);
      diagonal = row[end];
      row[end] = std::min({replaced, row[end] + 1, row[end - 1] + 1});
    }
  }
  return row.back();
}

// A number that is not negative, times the multiple that its suffix names.
double to_quantity(const std::string& text, const std::map<std::string, double>& multiples,
                   double most, const std::string& wanted) {
  const std::size_t end = std::min(text.find_first_not_of("0123456789."), text.size());
  const auto multiple = multiples.find(absl::AsciiStrToLower(std::string(trim(text.substr(end)))));
  double number = 0;
  if (multiple == multiples.end() || !absl::SimpleAtod(text.substr(0, end), &number) ||
      number * multiple->second > most) {
    throw BadValue{wanted};
  }
  return number * multiple->second;
}

bool to_switch(const std::string& text) {
  const std::string word = absl::AsciiStrToLower(text);
  if (word.empty() || word == "true" || word == "yes" || word == "on" || word == "1") return true;
  if (word == "false" || word == "no" || word == "off" || word == "0") return false;
  throw BadValue{"true or false"};
}

std::string to_choice(const std::string& text, const std::vector<std::string>& choices) {
  for (const std::string& choice : choices) {
    if (simplify_name(choice) == simplify_name(text)) return choice;
  }
  throw BadValue{"one of " + absl::StrJoin(choices, ", ")};
}

// Without its quotes, or if it has none, without the comment that follows it.
std::string setting_value(std::string_view text) {
  const std::string_view value = trim(text);
  if (value.starts_with('"') || value.starts_with('\'')) {
    const std::size_t end = value.find(value.front(), 1);
    if (end != std::string_view::npos) return std::string(value.substr(1, end - 1));
  }
  return std::string(trim(value.substr(0, std::min(value.find(" #"), value.find("\t#")))));
}

}  // namespace

std::string closest_word(const std::string& word, const std::vector<std::string>& candidates) {
  const std::string typed = simplify_name(word);
  std::string best;
  std::size_t least = typed.size() < 4 ? 2 : 3;
  for (const std::string& candidate : candidates) {
    const std::string plain = simplify_name(candidate);
    std::size_t distance = edit_distance(typed, plain);
    if (typed.size() >= 3 && (plain.starts_with(typed) || typed.starts_with(plain))) {
      distance = std::min<std::size_t>(distance, typed.size() < 4 ? 1 : 2);
    }
    if (std::ranges::is_permutation(typed, plain)) distance = std::min<std::size_t>(distance, 1);
    if (distance < least) {
      least = distance;
      best = candidate;
    }
  }
  return best;
}

void set_flag(const Flag& flag, const std::string& value, const std::string& origin) {
  try {
    if (flag.value_name.empty()) {
      if (to_switch(value)) flag.set("");
    } else if (value.empty()) {
      // Often an unset shell variable, which must not switch off a mask or a token file.
      throw BadValue{"a value"};
    } else {
      flag.set(flag.choices.empty() ? value : to_choice(value, flag.choices));
    }
  } catch (const BadValue& error) {
    throw InputError(origin, in_quotes(value) + " is not allowed", "Give " + error.wanted);
  }
}

const Flag& find_flag(const std::vector<Flag>& flags, const std::string& name,
                      const std::string& origin) {
  std::vector<std::string> names;
  for (const Flag& flag : flags) {
    if (simplify_name(flag.name) == simplify_name(name)) return flag;
    names.push_back(flag.name.substr(flag.name.find_first_not_of('-')));
  }
  const std::string meant = closest_word(name, names);
  throw InputError(origin, in_quotes(name) + " is not known",
                   meant.empty() ? "Use the name of a flag" : "Perhaps you meant " + meant);
}

void apply_settings_text(const std::vector<Flag>& flags, const std::string& text,
                         const std::string& file_name, const std::vector<std::string>& overridden) {
  std::istringstream lines(text);
  std::string whole_line;
  for (int number = 1; std::getline(lines, whole_line); ++number) {
    const std::string_view line = trim(whole_line);
    if (line.empty() || line.front() == '#' || line.front() == ';') continue;
    const std::string place = absl::StrCat(file_name, ", line ", number);
    const std::size_t equals = line.find('=');
    if (equals == std::string_view::npos) {
      throw InputError(place, "there is no \"=\"", "Write a flag's name, \"=\" and its value");
    }
    const Flag& flag = find_flag(flags, std::string(trim(line.substr(0, equals))), place);
    const std::string value = setting_value(line.substr(equals + 1));
    if (value.empty()) throw InputError(place, "there is no value", "Give one or remove the line");
    if (std::ranges::count(overridden, flag.name) == 0) set_flag(flag, value, place);
  }
}

double to_number(const std::string& text) {
  if (text.size() > 4 && text[text.size() - 4] == ',') {
    throw BadValue{"a number with a decimal point, since this comma could mark thousands"};
  }
  if (const auto number = parse_number(text)) return *number;
  throw BadValue{"a number"};
}

std::uint64_t to_count(const std::string& text, std::uint64_t least, std::uint64_t most) {
  // Data frames write a column of whole numbers as "7.0" once one of its cells is empty.
  const std::string digits = text.ends_with(".0") ? text.substr(0, text.size() - 2) : text;
  std::uint64_t count = 0;
  if (absl::SimpleAtoi(digits, &count) && count >= least && count <= most) return count;
  throw BadValue{absl::StrCat("a whole number from ", least, " to ", most)};
}

std::uint64_t to_bytes(const std::string& text) {
  std::map<std::string, double> multiples = {{"", 1}, {"b", 1}};
  double multiple = 1;
  for (const std::string prefix : {"k", "m", "g", "t"}) {
    multiple *= 1024;
    for (const char* ending : {"", "b", "i", "ib"}) multiples[prefix + ending] = multiple;
  }
  return static_cast<std::uint64_t>(
      to_quantity(text, multiples, 1e18, "a size such as 500M or 8G"));
}

double to_seconds(const std::string& text) {
  constexpr double kCentury = 100 * 365.25 * 86400;
  return to_quantity(text, {{"", 1}, {"s", 1}, {"m", 60}, {"min", 60}, {"h", 3600}, {"d", 86400}},
                     kCentury, "a time such as 90s, 15m, 2h or 7d");
}

}  // namespace alst

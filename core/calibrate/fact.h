#pragma once

#include <string>

namespace alst {

// A value, and where it came from, such as "header card FREQ".
template <class Value>
struct Sourced {
  Value value{};
  std::string origin;
};

inline constexpr const char* kFromTable = "channel table";

// What was understood of an input, for `alst inspect` and for the record.
struct Fact {
  std::string name;
  std::string value;
  std::string origin;
};

}  // namespace alst

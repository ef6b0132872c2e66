#pragma once

#include <initializer_list>
#include <string>
#include <string_view>
#include <utility>

namespace alst {

enum class Level { kInfo, kWarning, kError };

void set_least_log_level(Level level);

// Writes one line of JSON to standard error.
void log(Level level, std::string_view event,
         std::initializer_list<std::pair<std::string_view, std::string>> fields = {});

}  // namespace alst

#include "server/operations/log.h"

#include <absl/time/clock.h>

#include <atomic>
#include <cstdio>

#include "support/display.h"

namespace alst {
namespace {

std::atomic<Level> least_level = Level::kInfo;

}  // namespace

void set_least_log_level(Level level) { least_level = level; }

void log(Level level, std::string_view event,
         std::initializer_list<std::pair<std::string_view, std::string>> fields) {
  if (level < least_level) return;
  constexpr const char* kLevels[] = {"info", "warning", "error"};
  std::string line = absl::FormatTime(R"({"time":"%Y-%m-%dT%H:%M:%E3SZ","level":)", absl::Now(),
                                      absl::UTCTimeZone());
  line += json_string(kLevels[static_cast<int>(level)]) + R"(,"event":)" + json_string(event);
  for (const auto& [name, value] : fields)
    line += "," + json_string(name) + ":" + json_string(value);
  line += "}\n";
  std::fputs(line.c_str(), stderr);
}

}  // namespace alst

#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "core/write/results.h"

namespace alst {

class ThreadTeam;

// Writes report.html, which needs no other file, and a PNG of each component's mean and standard
// deviation. Returns their names.
std::vector<std::string> write_report(const Results& results, const std::filesystem::path& folder,
                                      ThreadTeam& team);

}  // namespace alst

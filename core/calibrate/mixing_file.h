#pragma once

#include <string>
#include <vector>

#include "core/calibrate/channel_plan.h"

namespace alst {

// Reads a table with a row for each channel and a column for each component, and puts its rows in
// the order of `channels`. Rows are matched by a first column named file or freq_ghz, or else
// follow the order in which the user listed the channels. Without a header, the columns take
// `default_names`.
GivenMixing read_mixing(const InputFile& file, const std::vector<ChannelPlan>& channels,
                        const std::vector<std::string>& default_names,
                        std::vector<std::string>& warnings);

}  // namespace alst

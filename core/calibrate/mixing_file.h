#pragma once

#include <string>
#include <vector>

#include "core/calibrate/channel_plan.h"

namespace alst {

// Reads a table with a row for each channel and a column for each component, and puts its rows in
// the order of `channels`. Rows are matched by columns named file or freq_ghz, or else follow the
// order in which the user listed the channels.
GivenMixing read_mixing(const InputFile& file, const Job& job,
                        const std::vector<ChannelPlan>& channels,
                        std::vector<std::string>& warnings);

}  // namespace alst

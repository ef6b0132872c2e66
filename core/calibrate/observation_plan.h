#pragma once

#include <optional>
#include <string>
#include <vector>

#include "core/calibrate/channel_plan.h"

namespace alst {

// All that is known of a job's inputs before their data are read.
struct ObservationPlan {
  Grid grid;                          // of the result
  std::vector<ChannelPlan> channels;  // by rising frequency
  std::optional<MapSource> mask;
  std::optional<PatchRequest> patch;
  std::optional<GivenMixing> mixing;
  std::vector<std::string> warnings;

  int finest_nside() const;
};

// Throws InputError unless the job lists an allowed number of files. Opens none.
void check_channel_count(std::size_t count, const InputLimits& limits);

// Joins the plans of a job's channels, given in the user's order, and checks that they agree.
ObservationPlan plan_observation(const Job& job, std::vector<ChannelPlan> channels,
                                 FitsOpener& opener);
ObservationPlan plan_observation(const Job& job, FitsOpener& opener);

}  // namespace alst

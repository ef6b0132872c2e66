#pragma once

#include "core/model/options.h"
#include "core/sample/als_t/als_t_sampler.h"
#include "core/sample/als_t/mode_model.h"

// What each source's prior starts as, and how it is learnt.
namespace alst {

enum class Prior { kFitted, kGaussian };

int default_burn_in(const Grid& grid, Prior prior);

// `estimate` holds the sources' modes under a Gaussian prior.
std::vector<AlsTSampler::Source> source_priors(const ModeModel& model, const Grid& grid,
                                               const Planes& estimate, Prior kind,
                                               const Options& options, ThreadTeam& team);

}  // namespace alst

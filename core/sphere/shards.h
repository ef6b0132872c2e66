#pragma once

#include <functional>

#include "core/model/observation.h"
#include "core/model/options.h"
#include "core/model/run_context.h"
#include "core/model/separation.h"

// The sphere is separated in tiles, on one machine or dealt out to shards. Both give the same
// result, bit for bit. All three functions consume the observation's maps.
namespace alst {

class Archive;

Separation separate_sphere(Observation& observation, const Options& options,
                           const RunContext& context);

// Saves into `out` the tiles that fall to shard `index` of `count`, which may exceed the tiles.
void separate_shard(Observation& observation, const Options& options, int index, int count,
                    Archive& out, const RunContext& context);

// Calls `read` with an archive that restores what that shard saved. Each shard is asked for once.
using ShardReader = std::function<void(int shard, const std::function<void(Archive&)>& read)>;

Separation merge_shards(Observation& observation, const Options& options, int count,
                        const ShardReader& read_shard, const RunContext& context);

}  // namespace alst

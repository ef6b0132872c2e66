#pragma once

#include <filesystem>
#include <functional>
#include <string>
#include <vector>

#include "core/model/job.h"

namespace alst {

class Archive;

inline constexpr const char* kShardFileName = "shard.bin";

// Equal for two jobs only if their inputs' contents and their options are.
std::string job_digest(const Job& job);

// A line of text that says which shard of which job this is, the payload, and a checksum.
void write_shard_file(const std::filesystem::path& path, const Job& job, const ShardRequest& shard,
                      const std::function<void(Archive&)>& save);

// The job's shard files by index. Throws InputError if one is missing, repeated, damaged, or of
// another job or release.
std::vector<InputFile> checked_shards(const Job& job);

// Restores the payload of a file that has been checked.
void read_shard_file(const InputFile& file, const std::function<void(Archive&)>& restore);

}  // namespace alst

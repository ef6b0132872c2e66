#pragma once

#include <filesystem>
#include <functional>
#include <optional>
#include <stdexcept>

#include "core/model/estimates.h"

namespace alst {

class ThreadTeam;

enum class Stage { kReading, kFitting, kBurnIn, kSampling, kSummarising, kWriting };

struct Progress {
  Stage stage = Stage::kReading;
  int iteration = 0;           // finished so far
  int planned_iterations = 0;  // grows if the diagnostics ask for more
  int tile = 0;                // on the sphere: finished tiles, of `tile_count`
  int tile_count = 0;
  std::optional<double> energy;      // minus the log posterior, up to a constant
  std::optional<double> chi_square;  // of the current draw, for each datum
  std::optional<double> seconds_left;
  Estimates estimates;  // empty until the fit has some
};

enum class Command {
  kContinue,
  kCancel,
  kSuspend,  // write a checkpoint, then stop
};

// Thrown when a job obeys kCancel or kSuspend.
class Interrupted : public std::runtime_error {
 public:
  Interrupted() : std::runtime_error("the job was interrupted") {}
};

// What a running job is lent. The callbacks may come from any thread of the team, one at a time.
struct RunContext {
  ThreadTeam& team;
  std::function<void(const Progress&)> report = [](const Progress&) {};
  // Asked at least once an iteration.
  std::function<Command()> poll = [] { return Command::kContinue; };
  // A job resumes from what it finds here, and ends with the maps of an unbroken run.
  // Empty: no checkpoints.
  std::filesystem::path checkpoint_folder;
  double checkpoint_seconds = 60;

  // For stages that have no state worth saving.
  void stop_if_asked() const {
    if (poll() != Command::kContinue) throw Interrupted();
  }
};

}  // namespace alst

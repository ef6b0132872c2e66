#include "core/job/run_job.h"

#include "core/job/stages.h"
#include "core/separate/separate.h"

namespace alst {

JobOutcome run_job(const Job& job, const std::filesystem::path& folder, const RunContext& context) {
  LoadedJob loaded = load_job(job, context);
  return write_job(job, loaded, separate(loaded.observation, job.options, context), folder,
                   context);
}

}  // namespace alst

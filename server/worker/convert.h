#pragma once

// Between the protocol's messages and the core's types.

#include "alst/v1/job.pb.h"
#include "core/job/run_job.h"
#include "server/worker/input_files.h"

namespace alst {

Job to_job(const v1::JobSpec& spec, InputFiles& files);

v1::Progress to_message(const Progress& progress);
// The files have their names alone.
v1::Result to_message(const JobOutcome& outcome);
v1::Inspection to_message(const Inspection& inspection);

}  // namespace alst

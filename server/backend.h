#pragma once

#include "server/api/stream_gate.h"
#include "server/jobs/job_desk.h"

namespace alst {

// Everything behind the handlers, in the order in which the parts depend on each other.
struct Backend {
  const Settings& settings;
  Metrics metrics;
  DataFolder folder{settings.data_dir, !settings.is_private};
  Workers workers{settings, folder};
  Store store{folder};
  Quota quota{settings, store};
  Admission admission{settings, store, workers};
  JobPool pool{settings, store, quota, workers, metrics};
  JobDesk jobs{settings, store, quota, admission, pool};
  StreamGate streams{settings.max_streams, settings.max_streams_per_user};
};

}  // namespace alst

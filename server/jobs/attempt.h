#pragma once

#include "server/jobs/live_job.h"
#include "server/jobs/workers.h"
#include "server/store/quota.h"

namespace alst {

// One run of a job in a worker process, from its start or its last checkpoint.
class Attempt {
 public:
  Attempt(const Settings& settings, const DataFolder& folder, LiveJob& job);

  // Returns what Worker::supervise does, and throws nothing. A result's files are then in their
  // final place, with room held for them for as long as this object lasts.
  worker::Report run(Workers& workers, Quota& quota, int share_of_cores);

  // The quota that a result takes until the store has recorded it.
  Quota::Reservation take_reservation() { return std::move(reservation_); }

 private:
  worker::Task prepare(const Workers& workers, int share_of_cores) const;
  void keep(const v1::Result& result, Quota& quota);

  const Settings& settings_;
  const DataFolder& folder_;
  LiveJob& job_;
  const JobRecord record_;
  const std::filesystem::path work_;
  std::unique_ptr<Worker> worker_;
  Quota::Reservation reservation_;
};

// Whether the job wrote a checkpoint after it last started.
bool made_progress(const DataFolder& folder, const v1::Job& job);

}  // namespace alst

#include "server/jobs/job_pool.h"

#include <absl/strings/str_cat.h>
#include <absl/time/clock.h>

#include "proto/messages.h"
#include "server/jobs/attempt.h"
#include "server/operations/log.h"
#include "server/refusal.h"

namespace alst {
namespace {

double seconds_since(const google::protobuf::Timestamp& time) {
  return absl::ToDoubleSeconds(absl::Now() - absl::FromUnixSeconds(time.seconds())) -
         time.nanos() * 1e-9;
}

worker::Report killed_too_often(int kills) {
  worker::Report report;
  report.mutable_failure()->set_kind(v1::Failure::KIND_CRASH);
  report.mutable_failure()->set_message(
      absl::StrCat("the job's process or its server was killed",
                   kills > 1 ? absl::StrCat(" ", kills, " times") : "",
                   ", so it is not tried again. The machine may have run out of memory."));
  return report;
}

}  // namespace

void set_to_now(google::protobuf::Timestamp* time) {
  const timespec now = absl::ToTimespec(absl::Now());
  time->set_seconds(now.tv_sec);
  time->set_nanos(static_cast<int>(now.tv_nsec));
}

JobPool::JobPool(const Settings& settings, Store& store, Quota& quota, Workers& workers,
                 Metrics& metrics)
    : settings_(settings),
      store_(store),
      quota_(quota),
      workers_(workers),
      metrics_(metrics),
      scheduler_(settings.job_slots, settings.cores, settings.memory_bytes) {
  // Each goes to the front, so taking the newest first keeps their order.
  std::vector<JobRecord> records = store_.unfinished_jobs();
  for (; !records.empty(); records.pop_back()) {
    const JobRecord& record = records.back();
    const auto job = std::make_shared<LiveJob>(record);
    jobs_.emplace(record.job.id(), job);
    if (record.job.state() == v1::Job::STATE_QUEUED) {
      enqueue(record, true);
    } else {
      resume_later(*job, true);
    }
  }
}

JobPool::~JobPool() { drain(); }

void JobPool::start() {
  for (int slot = 0; slot < settings_.job_slots; ++slot) threads_.emplace_back([this] { serve(); });
}

void JobPool::drain() {
  draining_ = true;
  scheduler_.close();
  for (const auto& job : all()) job->stop(LiveJob::Stop::kSuspend);
  scheduler_.wait_until_idle(settings_.drain_seconds);
  for (const auto& job : all()) job->stop(LiveJob::Stop::kAbandon);
  for (std::thread& thread : threads_) thread.join();
  threads_.clear();
  store_unstored();
  drained_ = true;
}

void JobPool::add(JobRecord record) {
  const auto job = std::make_shared<LiveJob>(std::move(record));
  const JobRecord queued = job->record();
  const std::lock_guard lock(mutex_);
  jobs_.emplace(queued.job.id(), job);
  enqueue(queued, false);
}

void JobPool::enqueue(const JobRecord& record, bool first) {
  scheduler_.add({record.job.id(), record.owner, record.job.memory_bytes(), record.kills >= 2},
                 first);
}

std::shared_ptr<LiveJob> JobPool::find(const std::string& owner, const std::string& id) const {
  const std::lock_guard lock(mutex_);
  const auto found = jobs_.find(id);
  return found != jobs_.end() && found->second->owner() == owner ? found->second : nullptr;
}

std::vector<std::shared_ptr<LiveJob>> JobPool::all() const {
  const std::lock_guard lock(mutex_);
  std::vector<std::shared_ptr<LiveJob>> jobs;
  jobs.reserve(jobs_.size());
  for (const auto& [id, job] : jobs_) jobs.push_back(job);
  return jobs;
}

void JobPool::forget(const std::string& id) {
  const std::lock_guard lock(mutex_);
  jobs_.erase(id);
}

void JobPool::cancel(LiveJob& job) {
  job.stop(LiveJob::Stop::kCancel);
  const std::string id = job.record().job.id();
  // Whoever takes a job from the scheduler ends it. It can go back there if its worker is killed.
  do {
    if (scheduler_.remove(job.owner(), id)) finish(job, v1::Job::STATE_CANCELLED);
  } while (!job.wait_until_finished());
}

void JobPool::serve() {
  while (const auto entry = scheduler_.take()) {
    run(*find(entry->owner, entry->id), entry->threads);
    scheduler_.release(*entry);
  }
}

void JobPool::run(LiveJob& job, int threads) {
  JobRecord record = job.record();
  if (record.job.attempts() == 0) metrics_.count_start(seconds_since(record.job.create_time()));
  record.job.set_state(v1::Job::STATE_RUNNING);
  record.job.set_attempts(record.job.attempts() + 1);
  set_to_now(record.job.mutable_start_time());
  try_to_store(record);
  job.set_record(record);

  Attempt attempt(settings_, store_.folder(), job);
  const worker::Report report = attempt.run(workers_, quota_, threads);
  metrics_.count_run(seconds_since(record.job.start_time()));
  const LiveJob::Stop stop = job.stop_requested();
  if (report.has_result()) {
    finish(job, v1::Job::STATE_SUCCEEDED, report, attempt.take_reservation());
  } else if (stop == LiveJob::Stop::kCancel) {
    finish(job, v1::Job::STATE_CANCELLED);
  } else if (report.has_failure() && stop == LiveJob::Stop::kNone) {
    finish(job, v1::Job::STATE_FAILED, report);
  } else {
    resume_later(job, stop == LiveJob::Stop::kNone);
  }
}

void JobPool::resume_later(LiveJob& job, bool was_killed) {
  JobRecord record = job.record();
  if (was_killed) ++record.kills;
  if (made_progress(store_.folder(), record.job)) record.kills = 0;
  if (record.kills >= settings_.max_attempts) {
    return finish(job, v1::Job::STATE_FAILED, killed_too_often(record.kills));
  }
  log(was_killed ? Level::kWarning : Level::kInfo, was_killed ? "job was killed" : "job suspended",
      {{"job", record.job.id()}});
  record.job.set_state(v1::Job::STATE_QUEUED);
  try_to_store(record);
  job.set_record(record);
  enqueue(record, true);
}

void JobPool::finish(LiveJob& job, v1::Job::State state, const worker::Report& report,
                     Quota::Reservation room) {
  JobRecord record = job.record();
  record.job.set_state(state);
  set_to_now(record.job.mutable_finish_time());
  if (report.has_result()) *record.job.mutable_result() = report.result();
  if (report.has_failure()) *record.job.mutable_failure() = report.failure();
  const std::filesystem::path work = store_.folder().work() / record.job.id();
  bool stored = try_to_store(record);
  discard(work);
  stored = stored || try_to_store(record);  // the job's own files may have filled the disk
  room.reset();  // the store counts it now, and whoever hears of the end may submit at once

  const std::string kind = report.has_failure() ? spelling(report.failure().kind()) : "";
  metrics_.count_finish(spelling(state), kind);
  log(report.has_failure() ? Level::kWarning : Level::kInfo, "job finished",
      {{"job", record.job.id()},
       {"user", record.owner},
       {"state", spelling(state)},
       {"failure", report.failure().message()}});
  if (stored) forget(record.job.id());
  job.set_record(record);
}

bool JobPool::try_to_store(const JobRecord& record) try {
  store_.update_job(record);
  return true;
} catch (const std::exception& error) {
  // The job goes on in memory. At worst a restart runs it again, to the same result.
  log(Level::kError, "cannot store a job", {{"job", record.job.id()}, {"cause", error.what()}});
  return false;
}

void JobPool::store_unstored() {
  for (const auto& job : all()) {
    const JobRecord record = job->record();
    if (is_finished(record.job.state()) && try_to_store(record)) forget(record.job.id());
  }
}

}  // namespace alst

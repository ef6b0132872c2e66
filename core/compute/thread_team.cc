#include "core/compute/thread_team.h"

#include <sched.h>

#include <algorithm>
#include <utility>

namespace alst {
namespace {

// Passes follow each other within microseconds, less than a sleeping thread takes to wake.
void await_change(const std::atomic<unsigned>& value, unsigned old) {
  constexpr int kSpins = 100;
  for (int spin = 0; spin < kSpins && value == old; ++spin) std::this_thread::yield();
  value.wait(old);
}

}  // namespace

int available_cores() {
  cpu_set_t cores;
  if (sched_getaffinity(0, sizeof cores, &cores) == 0) return CPU_COUNT(&cores);
  return std::max(1, static_cast<int>(std::thread::hardware_concurrency()));
}

ThreadTeam::ThreadTeam(int size) {
  if (size <= 0) size = available_cores();
  for (int thread = 1; thread < size; ++thread) {
    helpers_.emplace_back([this, thread] { serve(thread); });
  }
}

ThreadTeam::~ThreadTeam() {
  stopping_ = true;
  ++round_;
  round_.notify_all();
  for (std::thread& helper : helpers_) helper.join();
}

void ThreadTeam::run(std::size_t count, const Task& task) {
  if (helpers_.empty() || count <= 1) {
    for (std::size_t index = 0; index < count; ++index) task(index, 0);
    return;
  }
  task_ = &task;
  count_ = count;
  next_ = 0;
  busy_ = static_cast<unsigned>(helpers_.size());
  ++round_;
  round_.notify_all();
  drain(0);
  while (const unsigned busy = busy_) await_change(busy_, busy);
  if (failure_) std::rethrow_exception(std::exchange(failure_, nullptr));
}

void ThreadTeam::serve(int thread) {
  for (unsigned seen = 0;; ++seen) {
    await_change(round_, seen);
    if (stopping_) return;
    drain(thread);
    --busy_;
    busy_.notify_one();
  }
}

void ThreadTeam::drain(int thread) {
  for (std::size_t index = next_++; index < count_; index = next_++) {
    try {
      (*task_)(index, thread);
    } catch (...) {
      next_ = count_;
      const std::lock_guard lock(failure_mutex_);
      if (!failure_) failure_ = std::current_exception();
    }
  }
}

}  // namespace alst

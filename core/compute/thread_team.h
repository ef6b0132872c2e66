#pragma once

#include <atomic>
#include <cstddef>
#include <exception>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

namespace alst {

// The cores that this process may use, after CPU affinity.
int available_cores();

// The threads of one job. Callers cut work into tasks in a way that does not depend on the team's
// size, and add partial sums in the tasks' order, so that results do not depend on it either.
class ThreadTeam {
 public:
  // `size` counts the calling thread; zero takes every available core.
  explicit ThreadTeam(int size);
  ~ThreadTeam();
  ThreadTeam(const ThreadTeam&) = delete;
  ThreadTeam& operator=(const ThreadTeam&) = delete;

  int size() const { return static_cast<int>(helpers_.size()) + 1; }

  // Calls task(index, thread) for each index below `count`, where thread < size() picks scratch
  // space, and rethrows the first exception. If a task calls its own team, the task's thread
  // does that work alone.
  template <class Task>
  void for_each(std::size_t count, const Task& task) {
    run(count, 1, std::cref(task));
  }

  // The same, but each thread begins on its own stretch of the indices and only then helps the
  // others. Passes over one map then find their rows in the cache of the core that last had them.
  template <class Task>
  void for_each_in_stretches(std::size_t count, const Task& task) {
    run(count, stretches_.size(), std::cref(task));
  }

 private:
  using Task = std::function<void(std::size_t, int)>;
  struct alignas(64) Stretch {
    std::atomic<std::size_t> next = 0;
    std::size_t end = 0;
  };

  void run(std::size_t count, std::size_t stretches, const Task& task);
  void serve(int thread);
  void drain(int thread);

  const Task* task_ = nullptr;
  std::vector<Stretch> stretches_;  // one for each thread
  std::atomic<unsigned> round_ = 0;
  std::atomic<unsigned> busy_ = 0;
  bool stopping_ = false;
  std::mutex failure_mutex_;
  std::exception_ptr failure_;
  std::vector<std::thread> helpers_;
};

}  // namespace alst

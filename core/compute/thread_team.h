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
  // space, and rethrows the first exception. A task must not call its own team.
  template <class Task>
  void for_each(std::size_t count, const Task& task) {
    run(count, std::cref(task));
  }

 private:
  using Task = std::function<void(std::size_t, int)>;
  void run(std::size_t count, const Task& task);
  void serve(int thread);
  void drain(int thread);

  const Task* task_ = nullptr;
  std::size_t count_ = 0;
  std::atomic<std::size_t> next_ = 0;
  std::atomic<unsigned> round_ = 0;
  std::atomic<unsigned> busy_ = 0;
  bool stopping_ = false;
  std::mutex failure_mutex_;
  std::exception_ptr failure_;
  std::vector<std::thread> helpers_;
};

}  // namespace alst

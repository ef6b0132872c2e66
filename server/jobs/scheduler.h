#pragma once

#include <condition_variable>
#include <cstdint>
#include <deque>
#include <map>
#include <mutex>
#include <optional>
#include <string>

namespace alst {

// Decides which job runs next. Users take turns, each user's jobs keep their order, and the job
// whose turn it is waits for memory without being overtaken.
class Scheduler {
 public:
  struct Entry {
    std::string id;
    std::string owner;
    std::uint64_t memory_bytes = 0;
    bool alone = false;  // suspected of killing the server, so kept from taking others with it
    int threads = 0;     // its share of the cores, set when it starts
  };
  struct Load {
    int queued = 0;
    int running = 0;
    std::uint64_t memory_bytes = 0;
  };

  Scheduler(int slots, int cores, std::uint64_t memory_bytes)
      : slots_(slots), cores_(cores), memory_bytes_(memory_bytes) {}

  void add(Entry entry, bool first = false);
  // False if the job is not waiting.
  bool remove(const std::string& owner, const std::string& id);

  // Waits for a job that may start, to be given back with `release`. Empty once closed.
  std::optional<Entry> take();
  void release(const Entry& entry);
  void close();
  void wait_until_idle(double seconds);

  Load load() const;
  int queued_by(const std::string& owner) const;

 private:
  struct User {
    std::deque<Entry> waiting;
    int running = 0;
    std::uint64_t last_turn = 0;
  };
  User* next_user();
  bool has_room(const Entry& entry) const;

  const int slots_;
  const int cores_;
  const std::uint64_t memory_bytes_;
  mutable std::mutex mutex_;
  std::condition_variable changed_;
  std::map<std::string, User> users_;
  Load load_;
  std::uint64_t turns_ = 0;
  bool running_alone_ = false;
  bool closed_ = false;
};

}  // namespace alst

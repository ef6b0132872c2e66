#include "server/jobs/scheduler.h"

#include <algorithm>
#include <tuple>

namespace alst {

void Scheduler::add(Entry entry, bool first) {
  const std::lock_guard lock(mutex_);
  auto& waiting = users_[entry.owner].waiting;
  waiting.insert(first ? waiting.begin() : waiting.end(), std::move(entry));
  ++load_.queued;
  changed_.notify_all();
}

bool Scheduler::remove(const std::string& owner, const std::string& id) {
  const std::lock_guard lock(mutex_);
  const auto removed =
      std::erase_if(users_[owner].waiting, [&](const Entry& entry) { return entry.id == id; });
  load_.queued -= static_cast<int>(removed);
  changed_.notify_all();
  return removed > 0;
}

Scheduler::User* Scheduler::next_user() {
  User* next = nullptr;
  for (auto& [name, user] : users_) {
    if (user.waiting.empty()) continue;
    if (!next ||
        std::tie(user.running, user.last_turn) < std::tie(next->running, next->last_turn)) {
      next = &user;
    }
  }
  return next;
}

bool Scheduler::has_room(const Entry& entry) const {
  // A job accepted under a larger budget still gets its try, under the present cap.
  if (load_.running == 0) return true;
  return !entry.alone && !running_alone_ && load_.running < slots_ &&
         load_.memory_bytes + entry.memory_bytes <= memory_bytes_;
}

std::optional<Scheduler::Entry> Scheduler::take() {
  std::unique_lock lock(mutex_);
  User* user = nullptr;
  changed_.wait(lock, [&] {
    user = next_user();
    return closed_ || (user && has_room(user->waiting.front()));
  });
  if (closed_) return std::nullopt;
  Entry entry = std::move(user->waiting.front());
  user->waiting.pop_front();
  // A job that fills the memory by itself has the cores to itself too.
  const std::uint64_t that_fit = memory_bytes_ / std::max<std::uint64_t>(entry.memory_bytes, 1);
  const auto sharers = std::clamp<std::uint64_t>(entry.alone ? 1 : that_fit, 1,
                                                 std::min(slots_, load_.running + load_.queued));
  entry.threads = std::max(1, cores_ / static_cast<int>(sharers));
  user->last_turn = ++turns_;
  ++user->running;
  --load_.queued;
  ++load_.running;
  load_.memory_bytes += entry.memory_bytes;
  running_alone_ = entry.alone;
  changed_.notify_all();
  return entry;
}

void Scheduler::release(const Entry& entry) {
  const std::lock_guard lock(mutex_);
  --users_[entry.owner].running;
  --load_.running;
  load_.memory_bytes -= entry.memory_bytes;
  running_alone_ = false;
  changed_.notify_all();
}

void Scheduler::close() {
  const std::lock_guard lock(mutex_);
  closed_ = true;
  changed_.notify_all();
}

void Scheduler::wait_until_idle(double seconds) {
  std::unique_lock lock(mutex_);
  changed_.wait_for(lock, std::chrono::duration<double>(seconds), [&] { return !load_.running; });
}

Scheduler::Load Scheduler::load() const {
  const std::lock_guard lock(mutex_);
  return load_;
}

int Scheduler::queued_by(const std::string& owner) const {
  const std::lock_guard lock(mutex_);
  const auto user = users_.find(owner);
  return user == users_.end() ? 0 : static_cast<int>(user->second.waiting.size());
}

}  // namespace alst

#include "client/interruption.h"

#include <mutex>

#include "support/signals.h"

namespace alst {
namespace {

struct Actions {
  std::mutex mutex;
  std::list<std::function<void()>> newest_first;
};

// Never destroyed, since a signal can come during exit.
Actions& actions = *new Actions;

}  // namespace

void prepare_for_interruption() {
  handle_stop_signals([](int signal) {
    // Held to the end, so that other threads stop before they can report what follows as a fault.
    actions.mutex.lock();
    for (const auto& action : actions.newest_first) action();
    die_of(signal);
  });
}

OnInterruption::OnInterruption(std::function<void()> action) {
  const std::lock_guard lock(actions.mutex);
  actions.newest_first.push_front(std::move(action));
  place_ = actions.newest_first.begin();
}

OnInterruption::~OnInterruption() {
  const std::lock_guard lock(actions.mutex);
  actions.newest_first.erase(place_);
}

void without_interruption(const std::function<void()>& step) {
  const std::lock_guard lock(actions.mutex);
  step();
}

}  // namespace alst

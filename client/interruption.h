#pragma once

#include <functional>
#include <list>

namespace alst {

// Makes Ctrl-C and its kin run the actions below, and then end the process. Call first of all.
void prepare_for_interruption();

// Has `action` run, on another thread, if the process is interrupted while this lasts.
class OnInterruption {
 public:
  explicit OnInterruption(std::function<void()> action);
  OnInterruption(const OnInterruption&) = delete;
  OnInterruption& operator=(const OnInterruption&) = delete;
  ~OnInterruption();

 private:
  std::list<std::function<void()>>::iterator place_;
};

// Runs `step` wholly before an interruption, or not at all.
void without_interruption(const std::function<void()>& step);

}  // namespace alst

#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <mutex>
#include <string>

#include "server/settings.h"

namespace alst {

class Store;

// Keeps inputs and results within the disk quotas.
class Quota {
 public:
  // Holds room until the last copy is dropped, by when the store should count the bytes itself.
  using Reservation = std::shared_ptr<void>;

  Quota(const Settings& settings, Store& store) : settings_(settings), store_(store) {}

  // Throws Refusal, naming `purpose`, if there is no room.
  Reservation reserve(const std::string& owner, std::uint64_t bytes, const std::string& purpose);

 private:
  // Names the quota that has no room for `bytes`, if there is one.
  std::string exceeded_by(const std::string& owner, std::uint64_t bytes);

  const Settings& settings_;
  Store& store_;
  std::mutex mutex_;
  std::uint64_t reserved_ = 0;
  std::map<std::string, std::uint64_t> reserved_by_owner_;
};

}  // namespace alst

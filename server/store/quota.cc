#include "server/store/quota.h"

#include "server/refusal.h"
#include "server/store/store.h"
#include "support/display.h"

namespace alst {

Quota::Reservation Quota::reserve(const std::string& owner, std::uint64_t bytes,
                                  const std::string& purpose) {
  const auto check = [&](const std::string& whose, std::uint64_t used, std::uint64_t quota) {
    if (used + bytes <= quota) return;
    throw Refusal(Refusal::kNoRoom, whose + " disk quota of " + show_bytes(quota) +
                                        " has no room for " + purpose + ". Delete old jobs.");
  };
  const std::lock_guard lock(mutex_);
  if (settings_.disk_quota_bytes) {
    check("the server's", store_.used_bytes() + reserved_, settings_.disk_quota_bytes);
  }
  if (settings_.user_quota_bytes) {
    check("your", store_.used_bytes(owner) + reserved_by_owner_[owner], settings_.user_quota_bytes);
  }
  reserved_ += bytes;
  reserved_by_owner_[owner] += bytes;
  return {nullptr, [this, owner, bytes](void*) {
            const std::lock_guard release(mutex_);
            reserved_ -= bytes;
            reserved_by_owner_[owner] -= bytes;
          }};
}

}  // namespace alst

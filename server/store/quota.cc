#include "server/store/quota.h"

#include "server/refusal.h"
#include "server/store/store.h"
#include "support/display.h"

namespace alst {

std::string Quota::exceeded_by(const std::string& owner, std::uint64_t bytes) {
  const std::uint64_t all = settings_.disk_quota_bytes;
  if (all && store_.used_bytes() + reserved_ + bytes > all) {
    return "the server's disk quota of " + show_bytes(all);
  }
  const std::uint64_t each = settings_.user_quota_bytes;
  if (each && store_.used_bytes(owner) + reserved_by_owner_[owner] + bytes > each) {
    return "your disk quota of " + show_bytes(each);
  }
  return "";
}

Quota::Reservation Quota::reserve(const std::string& owner, std::uint64_t bytes,
                                  const std::string& purpose) {
  const std::lock_guard lock(mutex_);
  if (!exceeded_by(owner, bytes).empty()) {
    // Uploads that no job needs give way, but for those that a submit may be about to name.
    store_.remove_files_unused_for(600);
    if (const std::string quota = exceeded_by(owner, bytes); !quota.empty()) {
      throw Refusal(Refusal::kNoRoom, quota + " has no room for " + purpose +
                                          ". Delete old jobs; their inputs go after 10 minutes.");
    }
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

#pragma once

#include <filesystem>
#include <string>

#include "server/store/quota.h"
#include "server/store/store.h"
#include "support/sha256.h"

namespace alst {

// A file on its way into the store. Leaves nothing behind unless it is finished.
class Upload {
 public:
  Upload(Store& store, Quota& quota, std::string owner, v1::StoredFile declared,
         std::uint64_t max_bytes);
  ~Upload();

  void append(const std::string& bytes);
  // Throws Refusal unless the bytes are those declared.
  const v1::StoredFile& finish();

 private:
  Store& store_;
  std::string owner_;
  v1::StoredFile declared_;
  Quota::Reservation reservation_;
  std::filesystem::path path_;
  Descriptor file_;
  Sha256 digest_;
  std::uint64_t received_ = 0;
};

}  // namespace alst

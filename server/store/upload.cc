#include "server/store/upload.h"

#include <fcntl.h>

#include "server/refusal.h"
#include "support/display.h"
#include "support/error.h"

namespace alst {

Upload::Upload(Store& store, Quota& quota, std::string owner, v1::StoredFile declared,
               std::uint64_t max_bytes)
    : store_(store),
      owner_(std::move(owner)),
      declared_(std::move(declared)),
      path_(store.folder().incoming() / random_hex(16)) {
  if (!is_sha256(declared_.sha256())) {
    throw InputError("the upload", "its first message has no SHA-256 digest",
                     "Start with the file's size and 64 lower-case hexadecimal digits");
  }
  const std::string size = show_bytes(declared_.size_bytes());
  if (declared_.size_bytes() > max_bytes) {
    throw InputError("the upload", size + " is over the server's limit of " + show_bytes(max_bytes),
                     "Have the server read the file in place, or raise its --max-upload");
  }
  reservation_ = quota.reserve(owner_, declared_.size_bytes(), "an upload of " + size);
  file_ = Descriptor(path_, O_WRONLY | O_CREAT | O_EXCL);
}

Upload::~Upload() { discard(path_); }

void Upload::append(const std::string& bytes) {
  received_ += bytes.size();
  if (received_ > declared_.size_bytes()) {
    throw Refusal(Refusal::kCorrupt, "the upload is longer than declared. Send it again.");
  }
  digest_.add(bytes);
  file_.write(bytes);
}

const v1::StoredFile& Upload::finish() {
  if (received_ != declared_.size_bytes() || digest_.finish() != declared_.sha256()) {
    throw Refusal(Refusal::kCorrupt,
                  "the upload does not have the size and digest declared. Send it again.");
  }
  if (store_.folder().durable()) file_.sync();
  store_.add_file(owner_, declared_, path_);
  return declared_;
}

}  // namespace alst

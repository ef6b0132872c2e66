#include "server/worker/input_files.h"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>

#include "support/error.h"
#include "support/sha256.h"

namespace alst {
namespace {

namespace fs = std::filesystem;

bool is_below(const fs::path& path, const fs::path& folder) {
  return !folder.empty() && std::ranges::mismatch(folder, path).in1 == folder.end();
}

}  // namespace

InputFile InputFiles::uploaded(const std::string& name, const std::string& digest) const {
  return {places_.uploads / digest, name, digest};
}

InputFiles::Held InputFiles::hold(const std::string& name, const std::string& path) const {
  // O_PATH follows links but opens nothing, so the kernel can be asked where the path led first.
  Held held{Descriptor(open(path.c_str(), O_PATH | O_CLOEXEC))};
  held.path = "/proc/self/fd/" + std::to_string(held.descriptor.number());
  std::error_code missing;
  const fs::path real = fs::read_symlink(held.path, missing);
  // One answer for all cases, so that nothing is learnt of what lies outside.
  if (missing || !is_below(real, places_.root) || is_below(real, places_.excluded) ||
      !fs::is_regular_file(held.path) || access(held.path.c_str(), R_OK) != 0) {
    throw InputError(name, "it is not a file that the server can read below its input root",
                     "Check the path, or upload the file");
  }
  if (with_digests_) held.digest = sha256_of_file(held.path);
  return held;
}

InputFile InputFiles::in_place(const std::string& name, const std::string& path) {
  if (!held_.contains(path)) held_.emplace(path, hold(name, path));
  const Held& held = held_.at(path);
  return {held.path, name, held.digest};
}

std::string InputFiles::fingerprint() const {
  Sha256 all;
  for (const auto& [path, held] : held_) all.add(held.digest);
  return all.finish();
}

}  // namespace alst

#pragma once

#include <filesystem>
#include <map>
#include <string>

#include "core/model/job.h"
#include "support/descriptor.h"

namespace alst {

// The files that a task may read.
class InputFiles {
 public:
  struct Places {
    std::filesystem::path uploads;
    std::filesystem::path root;      // empty if nothing may be read in place
    std::filesystem::path excluded;  // the server's own files
  };

  // If not `with_digests`, files that are read in place get none, which saves reading them.
  InputFiles(Places places, bool with_digests)
      : places_(std::move(places)), with_digests_(with_digests) {}

  InputFile uploaded(const std::string& name, const std::string& digest) const;

  // The result leads to the file that was checked, even if links or folders are swapped later.
  // Throws InputError unless it is a regular file below the root.
  InputFile in_place(const std::string& name, const std::string& path);

  // Changes if any file that was read in place does.
  std::string fingerprint() const;

 private:
  struct Held {
    Descriptor descriptor;
    std::filesystem::path path;
    std::string digest;
  };
  Held hold(const std::string& name, const std::string& path) const;

  Places places_;
  bool with_digests_;
  std::map<std::string, Held> held_;
};

}  // namespace alst

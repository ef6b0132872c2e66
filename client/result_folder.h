#pragma once

#include <filesystem>
#include <functional>
#include <optional>

#include "client/connection.h"
#include "client/interruption.h"
#include "support/descriptor.h"

namespace alst {

// Where a job's files go. They appear under their names only when all have been checked, and
// summary.json comes last, so its presence means that the result is whole.
class ResultFolder {
 public:
  // Throws InputError if the folder cannot be written or, unless `overwrite`, holds a result.
  // Made before a job is run, so that this is found out early.
  ResultFolder(const std::filesystem::path& path, bool overwrite);
  ~ResultFolder();

  // Flushes the files to disk, because the user may go on to delete the server's copy.
  void fetch(Connection& connection, const v1::Job& job);
  // From a folder on this machine, which is several times quicker than through a socket.
  void copy(const std::filesystem::path& from, const v1::Job& job);

  static bool holds_result(const std::filesystem::path& path);
  // Removes the files that the folder's summary.json lists, and no others.
  static void remove_result(const std::filesystem::path& path);

 private:
  void receive(const v1::Job& job,
               const std::function<void(const v1::OutputFile&, const Descriptor&)>& fill);
  void publish(const v1::Job& job);
  void tidy() const;

  std::filesystem::path path_;
  bool overwrite_;
  bool made_folder_ = false;
  std::filesystem::path staging_;
  std::optional<OnInterruption> on_interruption_;
};

}  // namespace alst

#include "support/child_process.h"

#include <fcntl.h>
#include <spawn.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <cstdlib>
#include <string_view>

namespace alst {
namespace {

std::vector<char*> inherited_environment(std::vector<std::string>& defaults) {
  std::vector<char*> entries;
  for (char** entry = environ; *entry; ++entry) {
    if (!std::string_view(*entry).starts_with("ALST_")) entries.push_back(*entry);
  }
  for (std::string& entry : defaults) {
    if (std::getenv(entry.substr(0, entry.find('=')).c_str()) == nullptr)
      entries.push_back(entry.data());
  }
  entries.push_back(nullptr);
  return entries;
}

}  // namespace

std::filesystem::path sibling_program(const std::string& name) {
  return std::filesystem::read_symlink("/proc/self/exe").parent_path() / name;
}

ChildProcess::ChildProcess(const std::filesystem::path& program, std::vector<std::string> arguments,
                           const Descriptor* held, std::vector<std::string> defaults) {
  int ends[2];
  if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) != 0) {
    throw_system_error("cannot start " + program.string());
  }
  socket_ = Descriptor(ends[0]);
  const Descriptor far_end(ends[1]);
  // Moved clear of the numbers that the child's descriptors take.
  const Descriptor kept(held ? fcntl(held->number(), F_DUPFD_CLOEXEC, kSocket + 2) : -1);

  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_adddup2(&actions, far_end.number(), kSocket);
  if (held) posix_spawn_file_actions_adddup2(&actions, kept.number(), kSocket + 1);
  posix_spawn_file_actions_addclosefrom_np(&actions, kSocket + (held ? 2 : 1));
  posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
  posix_spawn_file_actions_adddup2(&actions, STDERR_FILENO, STDOUT_FILENO);

  arguments.insert(arguments.begin(), program.string());
  std::vector<char*> words;
  words.reserve(arguments.size() + 1);
  for (std::string& argument : arguments) words.push_back(argument.data());
  words.push_back(nullptr);
  const int error = posix_spawn(&id_, words[0], &actions, nullptr, words.data(),
                                inherited_environment(defaults).data());
  posix_spawn_file_actions_destroy(&actions);
  errno = error;
  if (error != 0) throw_system_error("cannot start " + program.string());
}

ChildProcess::~ChildProcess() { kill_and_wait(); }

int ChildProcess::wait() {
  for (int status = 0; !status_;) {
    if (waitpid(id_, &status, 0) == id_ || errno != EINTR) status_ = status;
  }
  return *status_;
}

int ChildProcess::kill_and_wait() {
  if (!status_) kill(id_, SIGKILL);
  return wait();
}

}  // namespace alst

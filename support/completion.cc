// The part of command_line.h that writes shell completion.

#include <absl/strings/str_cat.h>
#include <absl/strings/str_join.h>
#include <absl/strings/str_replace.h>

#include "support/command_line.h"

namespace alst {
namespace {

// Branches of a `case` on "COMMAND PREVIOUS_WORD" that set the words to offer. Where there are
// none, the shell offers files.
std::string branches(const CommandLine& command, const std::string& pattern) {
  std::string text;
  std::string names = "--help";
  for (const Flag& flag : command.flags) {
    if (!flag.name.starts_with('-')) continue;
    absl::StrAppend(&names, " ", flag.name);
    if (flag.value_name.empty()) continue;
    absl::StrAppend(&text, "    ", pattern, "' ", flag.name, "') words='",
                    absl::StrJoin(flag.choices, " "), "' ;;\n");
  }
  return absl::StrCat(text, "    ", pattern, "' '*) [[ $2 == -* ]] && words='", names, "' ;;\n");
}

}  // namespace

std::string completion_script(const CommandLine& program) {
  std::string cases = program.commands.empty() ? branches(program, "*") : "";
  std::string names = "--help --version";
  for (const CommandLine& command : program.commands) {
    cases += branches(command, command.name);
    absl::StrAppend(&names, " ", command.name);
  }
  return absl::StrReplaceAll(
      R"script(@function() {
  local words=
  case "${COMP_WORDS[1]} $3" in
@cases    *) words='@names' ;;
  esac
  COMPREPLY=($(compgen -W "$words" -- "$2"))
}
complete -o default -F @function @program
)script",
      {{"@function", "_" + absl::StrReplaceAll(program.name, {{"-", "_"}})},
       {"@cases", cases},
       {"@names", names},
       {"@program", program.name}});
}

}  // namespace alst

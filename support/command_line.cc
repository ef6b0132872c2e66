#include "support/command_line.h"

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <cstdlib>

#include "support/error.h"
#include "support/text.h"
#include "support/version.h"

namespace alst {
namespace {

void declare(const CommandLine& command, CLI::App& app) {
  app.footer("Example:\n  " + command.example);
  app.allow_extras();
  for (const Flag& flag : command.flags) {
    std::string help = flag.help;
    if (!flag.choices.empty()) help += ": " + CLI::detail::join(flag.choices, ", ");
    if (!flag.variable.empty()) help += " [$" + flag.variable + "]";
    if (flag.required) help += " (required)";
    CLI::Option* option = flag.value_name.empty()
                              ? app.add_flag(flag.name)
                              : app.add_option(flag.name)->type_name(flag.value_name);
    option->description(help);
    if (flag.repeats) option->expected(0, -1)->allow_extra_args();
  }
  for (const CommandLine& inner : command.commands) {
    declare(inner, *app.add_subcommand(inner.name, inner.summary));
  }
}

void refuse_unknown_words(const CommandLine& command, const CLI::App& app,
                          const std::string& help) {
  for (const std::string& word : app.remaining()) {
    if (word == "--") continue;
    const bool is_flag = word.starts_with('-');
    const std::string name = is_flag ? word.substr(0, word.find('=')) : word;
    std::vector<std::string> known;
    for (const Flag& flag : command.flags) {
      if (is_flag && flag.name.starts_with('-')) known.push_back(flag.name);
    }
    if (is_flag) known.emplace_back("--help");
    for (const CommandLine& inner : command.commands) known.push_back(inner.name);
    const std::string meant = closest_word(name, known);
    const char* cause = is_flag                    ? "there is no such flag"
                        : command.commands.empty() ? "this argument was not expected"
                                                   : "there is no such command";
    throw InputError(name, cause, meant.empty() ? help : "Perhaps you meant " + meant);
  }
}

void set_flags(const CommandLine& command, const CLI::App& app, const std::string& help) {
  std::vector<std::string> given;
  std::string file;
  for (const Flag& flag : command.flags) {
    std::vector<std::string> values = app.get_option(flag.name)->results();
    std::string origin = flag.name;
    const char* inherited = flag.variable.empty() ? nullptr : std::getenv(flag.variable.c_str());
    if (values.empty() && inherited && *inherited) {
      values.emplace_back(inherited);
      origin = flag.variable;
    }
    if (values.empty() && flag.required) throw InputError(flag.name, "this is required", help);
    if (values.empty()) continue;
    if (!flag.repeats) values = {values.back()};
    for (const std::string& value : values) set_flag(flag, value, origin);
    given.push_back(flag.name);
    if (flag.name == command.file_flag) file = values.back();
  }
  if (!file.empty()) apply_settings_text(command.flags, read_text_file(file, file), file, given);
}

}  // namespace

int run_command_line(const CommandLine& program, int argc, const char* const* argv) {
  CLI::App app(program.summary, program.name);
  app.option_defaults()->multi_option_policy(CLI::MultiOptionPolicy::TakeAll);
  app.get_formatter()->column_width(32);
  app.get_formatter()->label("Subcommands", "Commands");
  app.get_formatter()->label("SUBCOMMAND", "COMMAND");
  app.require_subcommand(0, 1);
  app.set_version_flag("--version", program.name + " " + std::string(version()));
  declare(program, app);
  std::string help = "See " + program.name + " --help";
  try {
    app.parse(argc, argv);
  } catch (const CLI::Success& request) {
    return app.exit(request);
  } catch (const CLI::ParseError& error) {
    throw InputError("the command line", error.what(), help);
  }

  refuse_unknown_words(program, app, help);
  set_flags(program, app, help);
  for (const CommandLine& command : program.commands) {
    if (!app.got_subcommand(command.name)) continue;
    help = "See " + program.name + " " + command.name + " --help";
    refuse_unknown_words(command, *app.get_subcommand(command.name), help);
    set_flags(command, *app.get_subcommand(command.name), help);
    return command.run();
  }
  if (program.run) return program.run();
  std::cerr << app.help();
  throw InputError("the command line", "it names no command", "Give one of those above");
}

}  // namespace alst

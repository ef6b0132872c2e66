#pragma once

#include <map>
#include <string>

namespace alst {

// By name, each parser that reads what a user or a file supplies. A target returns normally for
// any bytes: a refusal by InputError is a right answer, and anything else that escapes is a find.
const std::map<std::string, void (*)(const std::string&)>& fuzz_targets();

}  // namespace alst

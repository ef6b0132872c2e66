#pragma once

#include <map>
#include <optional>
#include <string>
#include <string_view>

namespace alst {

// Who holds which bearer token. Only digests are kept, so a look-up's timing gives nothing away.
class Tokens {
 public:
  Tokens() = default;
  // From lines of "USER TOKEN" or "USER sha256:DIGEST". Errors never quote a line.
  Tokens(const std::string& text, const std::string& file_name);

  // From the value of an "authorization" header.
  std::optional<std::string> user_of(std::string_view authorization) const;

 private:
  std::map<std::string, std::string> users_by_digest_;
};

}  // namespace alst

#pragma once

#include <cstdint>
#include <functional>
#include <initializer_list>
#include <memory>
#include <string>
#include <variant>
#include <vector>

struct sqlite3;

namespace alst {

// One SQLite connection, for one thread at a time. Values are only ever bound, never spliced.
class Database {
 public:
  // Strings are kept as blobs, so any bytes come back as they went in.
  using Value = std::variant<std::int64_t, std::string>;
  struct Row {
    std::vector<Value> values;
    std::int64_t number(int column) const { return std::get<std::int64_t>(values.at(column)); }
    const std::string& bytes(int column) const { return std::get<std::string>(values.at(column)); }
  };

  explicit Database(const std::string& path);

  // Runs one statement. A NULL comes back as zero.
  std::vector<Row> run(const char* statement, std::initializer_list<Value> values = {});
  // Does all of `work` or, if it throws, none.
  void transaction(const std::function<void()>& work);

 private:
  void check(int code) const;

  std::unique_ptr<sqlite3, int (*)(sqlite3*)> connection_;
};

}  // namespace alst

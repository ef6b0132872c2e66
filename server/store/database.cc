#include "server/store/database.h"

#include <sqlite3.h>

#include <stdexcept>
#include <system_error>

namespace alst {
namespace {

Database::Row read_row(sqlite3_stmt* statement) {
  Database::Row row;
  for (int column = 0; column < sqlite3_column_count(statement); ++column) {
    const int type = sqlite3_column_type(statement, column);
    if (type == SQLITE_INTEGER || type == SQLITE_NULL) {
      row.values.emplace_back(std::int64_t{sqlite3_column_int64(statement, column)});
      continue;
    }
    const auto* bytes = static_cast<const char*>(sqlite3_column_blob(statement, column));
    row.values.emplace_back(std::string(bytes, bytes + sqlite3_column_bytes(statement, column)));
  }
  return row;
}

}  // namespace

Database::Database(const std::string& path) : connection_(nullptr, sqlite3_close) {
  sqlite3* connection = nullptr;
  const int code = sqlite3_open(path.c_str(), &connection);
  connection_.reset(connection);
  check(code);
}

void Database::check(int code) const {
  if (code == SQLITE_OK || code == SQLITE_ROW || code == SQLITE_DONE) return;
  if (code == SQLITE_FULL) throw std::system_error(ENOSPC, std::generic_category(), "the store");
  throw std::runtime_error(std::string("the store: ") + sqlite3_errmsg(connection_.get()));
}

std::vector<Database::Row> Database::run(const char* statement,
                                         std::initializer_list<Value> values) {
  sqlite3_stmt* prepared = nullptr;
  check(sqlite3_prepare_v2(connection_.get(), statement, -1, &prepared, nullptr));
  const std::unique_ptr<sqlite3_stmt, int (*)(sqlite3_stmt*)> owner(prepared, sqlite3_finalize);
  int place = 0;
  for (const Value& value : values) {
    const auto* bytes = std::get_if<std::string>(&value);
    check(bytes ? sqlite3_bind_blob64(prepared, ++place, bytes->data(), bytes->size(), nullptr)
                : sqlite3_bind_int64(prepared, ++place, std::get<std::int64_t>(value)));
  }
  std::vector<Row> rows;
  int code = 0;
  while ((code = sqlite3_step(prepared)) == SQLITE_ROW) rows.push_back(read_row(prepared));
  check(code);
  return rows;
}

void Database::transaction(const std::function<void()>& work) {
  run("BEGIN IMMEDIATE");
  try {
    work();
    run("COMMIT");
  } catch (...) {
    // Some errors have rolled back already, so this one's result means nothing.
    sqlite3_exec(connection_.get(), "ROLLBACK", nullptr, nullptr, nullptr);
    throw;
  }
}

}  // namespace alst

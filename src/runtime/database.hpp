// The little of SQLite that the result store needs.
#pragma once

#include <sqlite3.h>

#include <functional>
#include <map>
#include <memory>
#include <span>
#include <variant>

#include "runtime/fail.hpp"
#include "siffmount/index.hpp"

namespace siffmount {

class DatabaseError : public Error {
 public:
  DatabaseError(const std::string& message, int code) : Error(message), code_(code & 0xFF) {}
  bool is_damage() const {
    return code_ == SQLITE_CORRUPT || code_ == SQLITE_NOTADB || code_ == SQLITE_ERROR;
  }
  bool is_busy() const { return code_ == SQLITE_BUSY || code_ == SQLITE_LOCKED; }

 private:
  int code_;
};

/// A connection to one SQLite file, for one thread at a time. Failures throw `DatabaseError`.
class Database {
 public:
  enum class Access : std::uint8_t {
    shared,     ///< with other processes of this host, under SQLite's locks
    sole,       ///< nobody else opens the file, so no lock is taken
    immutable,  ///< read-only, and nobody writes it any more
  };
  using Parameter = std::variant<Index, std::span<const std::byte>>;

  /// The current row of a query.
  struct Row {
    sqlite3_stmt* statement;
    Index integer(int column) const;
    std::span<const std::byte> blob(int column) const;
  };

  Database(fs::path path, Access access);

  /// Runs one statement, and calls `on_row` for each row that it gives.
  void run(const std::string& sql, std::initializer_list<Parameter> parameters = {},
           const std::function<void(const Row&)>& on_row = {});
  /// The first value that a statement gives, or 0.
  Index integer(const std::string& sql);
  Index last_row() const { return sqlite3_last_insert_rowid(connection_.get()); }
  /// Whether its file has been deleted or renamed.
  bool has_moved() const;

 private:
  void check(int code) const;

  fs::path path_;
  std::unique_ptr<sqlite3, int (*)(sqlite3*)> connection_{nullptr, sqlite3_close_v2};
  std::map<std::string, std::unique_ptr<sqlite3_stmt, int (*)(sqlite3_stmt*)>> statements_;
};

}  // namespace siffmount

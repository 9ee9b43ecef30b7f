#include "runtime/database.hpp"

namespace siffmount {
namespace {

constexpr int kBusyTimeoutMs = 2000;

std::string uri_of(const fs::path& path, Database::Access access) {
  std::string uri = "file:";
  for (const char c : path.string()) uri += fmt::format("%{:02X}", static_cast<unsigned char>(c));
  if (access == Database::Access::sole) uri += "?vfs=unix-none";
  if (access == Database::Access::immutable) uri += "?immutable=1";
  return uri;
}

}  // namespace

Index Database::Row::integer(int column) const { return sqlite3_column_int64(statement, column); }

std::span<const std::byte> Database::Row::blob(int column) const {
  const auto* first = static_cast<const std::byte*>(sqlite3_column_blob(statement, column));
  return {first, static_cast<std::size_t>(sqlite3_column_bytes(statement, column))};
}

Database::Database(fs::path path, Access access) : path_(std::move(path)) {
  const int mode = access == Access::immutable ? SQLITE_OPEN_READONLY : SQLITE_OPEN_READWRITE;
  sqlite3* opened = nullptr;
  const int code = sqlite3_open_v2(uri_of(path_, access).c_str(), &opened,
                                   mode | SQLITE_OPEN_URI | SQLITE_OPEN_NOMUTEX, nullptr);
  connection_.reset(opened);
  check(code);
  sqlite3_busy_timeout(opened, kBusyTimeoutMs);
  // In this mode the write-ahead log needs no shared memory, which network folders lack.
  if (access == Access::sole) run("PRAGMA locking_mode = EXCLUSIVE");
}

bool Database::has_moved() const {
  int moved = 0;
  sqlite3_file_control(connection_.get(), "main", SQLITE_FCNTL_HAS_MOVED, &moved);
  return moved != 0;
}

void Database::check(int code) const {
  if (code == SQLITE_OK || code == SQLITE_DONE) return;
  throw DatabaseError(fmt::format("{}: {}", path_.string(), sqlite3_errstr(code)), code);
}

void Database::run(const std::string& sql, std::initializer_list<Parameter> parameters,
                   const std::function<void(const Row&)>& on_row) {
  auto& prepared = statements_.try_emplace(sql, nullptr, sqlite3_finalize).first->second;
  if (!prepared) {
    sqlite3_stmt* made = nullptr;
    check(sqlite3_prepare_v2(connection_.get(), sql.c_str(), -1, &made, nullptr));
    prepared.reset(made);
  }
  const std::unique_ptr<sqlite3_stmt, int (*)(sqlite3_stmt*)> running(prepared.get(),
                                                                      sqlite3_reset);
  int position = 0;
  for (const Parameter& parameter : parameters) {
    if (const auto* bytes = std::get_if<std::span<const std::byte>>(&parameter)) {
      check(sqlite3_bind_blob64(running.get(), ++position, bytes->data(), bytes->size(),
                                SQLITE_STATIC));
    } else {
      check(sqlite3_bind_int64(running.get(), ++position, std::get<Index>(parameter)));
    }
  }
  int code = SQLITE_OK;
  while ((code = sqlite3_step(running.get())) == SQLITE_ROW) {
    if (on_row) on_row({running.get()});
  }
  check(code);
}

Index Database::integer(const std::string& sql) {
  Index value = 0;
  run(sql, {}, [&](const Row& row) { value = row.integer(0); });
  return value;
}

}  // namespace siffmount

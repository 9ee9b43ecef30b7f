#include "runtime/store.hpp"

#include <fcntl.h>
#include <sys/utsname.h>

#include "runtime/database.hpp"
#include "runtime/file_stamp.hpp"
#include "runtime/store_folder.hpp"
#include "siffmount/log.hpp"

namespace siffmount {
namespace {

using Steady = std::chrono::steady_clock;

constexpr std::string_view kFormatFolder = "v1";
constexpr Index kFormatVersion = 1;
constexpr Index kPageSize = 4096;
constexpr Index kRowOverhead = 128;
constexpr Index kLargestValue = 32 * kMiB;
constexpr auto kRetryAfter = std::chrono::seconds(10);
constexpr auto kLookEvery = std::chrono::milliseconds(100);
constexpr auto kImportEvery = std::chrono::seconds(1);

std::span<const std::byte> key_bytes(const Key& key) {
  return std::as_bytes(std::span(&key, 1)).first(offsetof(Key, portable_low));
}

/// Covers the key too, so that a damaged index cannot hand out another key's value.
Index checksum_of(const Key& key, std::span<const std::byte> value) {
  return static_cast<Index>(key.with_bytes(value).low);
}

std::string file_name(const std::optional<Shard>& shard) {
  if (shard) return fmt::format("shard-{}-of-{}.sqlite", shard->number, shard->count);
  utsname system{};
  uname(&system);
  return fmt::format("host-{}.sqlite", static_cast<const char*>(system.nodename));
}

void remove_database(const fs::path& file) {
  std::error_code ignored;
  for (const char* suffix : {"", "-wal", "-shm"}) fs::remove(file.string() + suffix, ignored);
}

Index bytes_in(Database& database) {
  return (database.integer("PRAGMA page_count") - database.integer("PRAGMA freelist_count")) *
         kPageSize;
}

}  // namespace

Store::Store(Memory& memory, const RuntimeOptions& options)
    : memory_(memory),
      folder_(options.cache_dir.empty() ? fs::path()
                                        : fs::absolute(options.cache_dir) / kFormatFolder),
      file_(folder_ / file_name(options.shard)),
      capacity_(options.cache_size),
      is_shard_(options.shard.has_value()) {}

Store::~Store() {
  if (is_shard_ && database_) guarded([this] { publish(); });
}

template <class Work>
bool Store::guarded(Work work) {
  if (!is_wanted()) return false;
  const std::lock_guard lock(mutex_);
  for (int attempt = 0; attempt < 2 && Steady::now() >= next_attempt_; ++attempt) {
    try {
      if (database_ && is_gone()) {
        log::error(
            fmt::format("{} has been deleted; the result store starts afresh", file_.string()));
        has_lost_ = true;
        database_.reset();
      }
      if (!database_) open();
      work();
      return true;
    } catch (const std::exception& error) {
      database_.reset();
      const auto* cause = dynamic_cast<const DatabaseError*>(&error);
      if (attempt == 0 && cause != nullptr && cause->is_busy()) continue;
      if (attempt == 0 && cause != nullptr && cause->is_damage()) {
        log::error(fmt::format("the result store is damaged and starts afresh: {}", error.what()));
        remove_database(file_);
        continue;
      }
      log::error(fmt::format("results cannot be kept for later: {}", error.what()));
      next_attempt_ = Steady::now() + kRetryAfter;
    }
  }
  return false;
}

bool Store::is_gone() {
  if (Steady::now() < next_look_) return false;
  next_look_ = Steady::now() + kLookEvery;
  return database_->has_moved();
}

void Store::open() {
  const StoreAccess access(folder_.parent_path());
  access.prepare_folder(folder_);
  access.prepare_file(file_);
  database_ = std::make_unique<Database>(
      file_, is_shard_ ? Database::Access::sole : Database::Access::shared);
  const Index version = database_->integer("PRAGMA user_version");
  if (version != 0 && version != kFormatVersion)
    throw DatabaseError(file_.string() + ": unknown version", SQLITE_CORRUPT);
  if (version == 0) database_->run("PRAGMA auto_vacuum = INCREMENTAL");
  database_->run("PRAGMA journal_mode = WAL");
  // Waiting for the disk buys nothing: what a power cut damages fails its checksum.
  database_->run("PRAGMA synchronous = OFF");
  const Index log_pages = std::clamp<Index>(capacity_ / 16 / kPageSize, 4, 1000);
  database_->run(fmt::format("PRAGMA wal_autocheckpoint = {}", log_pages));
  database_->run(fmt::format("PRAGMA journal_size_limit = {}", log_pages * kPageSize));
  if (version == 0) {
    database_->run(
        "CREATE TABLE IF NOT EXISTS results (key BLOB NOT NULL UNIQUE, checksum INTEGER NOT NULL, "
        "imported INTEGER NOT NULL, value BLOB)");
    database_->run("CREATE TABLE IF NOT EXISTS imported (file BLOB PRIMARY KEY)");
    database_->run(fmt::format("PRAGMA user_version = {}", kFormatVersion));
  }
  unchecked_bytes_ = capacity_;
  make_room(0);
}

std::optional<Bytes> Store::select(const Key& key) {
  std::optional<Bytes> value;
  database_->run("SELECT checksum, value, rowid FROM results WHERE key = ?", {key_bytes(key)},
                 [&](const Database::Row& row) {
                   if (row.integer(0) == checksum_of(key, row.blob(1))) {
                     value = memory_.copy(row.blob(1));
                     oldest_row_used_ = std::min(oldest_row_used_, row.integer(2));
                   } else {
                     log::error(fmt::format("{}: a stored result is damaged and is computed again",
                                            file_.string()));
                   }
                 });
  return value;
}

std::optional<Bytes> Store::get(const ResultKey& result) {
  const Key& key = result.key();
  std::optional<Bytes> value;
  guarded([&] {
    value = select(key);
    if (!value && import_published()) value = select(key);
  });
  return value;
}

void Store::insert(std::span<const std::byte> key, Index checksum, std::span<const std::byte> value,
                   bool imported) {
  make_room(std::ssize(value) + kRowOverhead);
  database_->run("INSERT OR REPLACE INTO results VALUES (?, ?, ?, ?)",
                 {key, checksum, Index{imported ? 1 : 0}, value});
}

void Store::put(const ResultKey& result, std::span<const std::byte> value) {
  if (observer_) observer_(result, value);
  const Key& key = result.key();
  const auto write = [&] {
    insert(key_bytes(key), checksum_of(key, value), value, false);
    oldest_row_used_ = std::min(oldest_row_used_, database_->last_row());
  };
  if (std::ssize(value) > kLargestValue) return;
  if (std::ssize(value) > capacity_ / 8 || !guarded(write)) has_lost_ = true;
}

/// Drops the oldest results. A quarter of the capacity is left for the log and for what is
/// written between two checks.
void Store::make_room(Index bytes) {
  unchecked_bytes_ += bytes;
  if (unchecked_bytes_ < capacity_ / 64) return;
  unchecked_bytes_ = 0;
  bool dropped = false;
  while (bytes_in(*database_) + bytes > capacity_ / 4 * 3 &&
         database_->integer("SELECT EXISTS (SELECT 1 FROM results)") != 0) {
    database_->run(
        "DELETE FROM results WHERE rowid IN (SELECT rowid FROM results ORDER BY rowid LIMIT 16)");
    dropped = true;
  }
  if (!dropped) return;
  database_->run("PRAGMA incremental_vacuum");
  if (database_->integer(fmt::format("SELECT IFNULL(MIN(rowid), {}) FROM results",
                                     std::numeric_limits<Index>::max())) > oldest_row_used_)
    has_lost_ = true;
}

/// Copies in what finished shards have published, and says whether there was anything new.
bool Store::import_published() {
  if (Steady::now() < next_import_) return false;
  next_import_ = Steady::now() + kImportEvery;
  std::vector<std::pair<FileStamp, fs::path>> files;
  std::error_code ignored;
  for (const auto& entry : fs::directory_iterator(folder_ / "published", ignored)) {
    if (const auto stamp = FileStamp::of(entry.path())) files.emplace_back(*stamp, entry.path());
  }
  std::ranges::sort(files, std::greater{}, [](const auto& file) { return file.first.modified_ns; });

  bool any = false;
  Index kept = 0;
  for (const auto& [stamp, path] : files) {
    const Key name = Key{}.with(path.filename().string());
    bool known = false;
    database_->run("SELECT 1 FROM imported WHERE file = ?", {key_bytes(name)},
                   [&](const auto&) { known = true; });
    // One that was published before the folder was shared is its owner's alone.
    if (!known && access(path.c_str(), R_OK) == 0) {
      database_->run("BEGIN IMMEDIATE");
      try {
        Database(path, Database::Access::immutable)
            .run("SELECT key, checksum, value FROM results", {}, [this](const Database::Row& row) {
              insert(row.blob(0), row.integer(1), row.blob(2), true);
            });
      } catch (const DatabaseError& error) {
        if (!error.is_damage()) throw;
        log::error(fmt::format("a shard's results are damaged and are left out: {}", error.what()));
      }
      database_->run("INSERT OR IGNORE INTO imported VALUES (?)", {key_bytes(name)});
      database_->run("COMMIT");
      any = true;
    }
    // Published files stay for other hosts, within a share of the capacity. Only a lasting store
    // may remove one: a shard's own copy is gone when the shard ends.
    kept += stamp.size;
    if (kept > capacity_ / 8 && !is_shard_) fs::remove(path, ignored);
  }

  return any;
}

void Store::publish() {
  database_->run("DELETE FROM results WHERE imported");
  database_->run("PRAGMA incremental_vacuum");
  const bool has_results = database_->integer("SELECT EXISTS (SELECT 1 FROM results)") != 0;
  database_->run("PRAGMA synchronous = FULL");
  database_->run("PRAGMA journal_mode = DELETE");
  database_.reset();
  if (has_results) {
    StoreAccess(folder_.parent_path()).prepare_folder(folder_ / "published");
    const auto now = std::chrono::system_clock::now().time_since_epoch().count();
    fs::rename(file_, folder_ / "published" / fmt::format("{}-{}", now, file_.filename().string()));
  }
  remove_database(file_);
}

bool Store::is_working() {
  return guarded([] {});
}

Index Store::bytes_used() {
  Index bytes = 0;
  guarded([&] { bytes = bytes_in(*database_); });
  return bytes;
}

}  // namespace siffmount

#include "runtime/store.hpp"

#include <fcntl.h>
#include <sys/utsname.h>

#include "runtime/database.hpp"
#include "runtime/source_file.hpp"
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
constexpr auto kImportEvery = std::chrono::seconds(1);

std::span<const std::byte> key_bytes(const Key& key) { return std::as_bytes(std::span(&key, 1)); }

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

void make_private_folder(const fs::path& folder) {
  if (mkdir(folder.c_str(), S_IRWXU) != 0 && errno != EEXIST) fail_system(folder, "create it");
  const auto stamp = FileStamp::of(folder);
  if (!stamp || stamp->owner != geteuid()) fail_in(folder, "it belongs to another user");
  if ((stamp->mode & (S_IRWXG | S_IRWXO)) != 0 && chmod(folder.c_str(), stamp->mode & S_IRWXU) != 0)
    fail_system(folder, "make it private");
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
void Store::guarded(Work work) {
  if (folder_.empty() || capacity_ == 0) return;
  const std::lock_guard lock(mutex_);
  for (int attempt = 0; attempt < 2 && Steady::now() >= next_attempt_; ++attempt) {
    try {
      if (!database_) open();
      work();
      return;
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
}

void Store::open() {
  fs::create_directories(folder_.parent_path().parent_path());
  mkdir(folder_.parent_path().c_str(), S_IRWXU);
  make_private_folder(folder_);
  // SQLite would make it readable by all. An existing file is not opened here, because closing
  // it would drop this process's locks on it.
  const int created =
      ::open(file_.c_str(), O_CREAT | O_EXCL | O_WRONLY | O_CLOEXEC, S_IRUSR | S_IWUSR);
  if (created >= 0) close(created);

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
  database_->run("SELECT checksum, value FROM results WHERE key = ?", {key_bytes(key)},
                 [&](const Database::Row& row) {
                   if (row.integer(0) == checksum_of(key, row.blob(1))) {
                     value = memory_.copy(row.blob(1));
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
  if (std::ssize(value) > std::min(capacity_ / 8, kLargestValue)) return;
  const Index checksum = checksum_of(key, value);
  guarded([&] { insert(key_bytes(key), checksum, value, false); });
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
  if (dropped) database_->run("PRAGMA incremental_vacuum");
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
    if (!known) {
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
    make_private_folder(folder_ / "published");
    const auto now = std::chrono::system_clock::now().time_since_epoch().count();
    fs::rename(file_, folder_ / "published" / fmt::format("{}-{}", now, file_.filename().string()));
  }
  remove_database(file_);
}

bool Store::is_working() {
  bool working = false;
  guarded([&] { working = true; });
  return working;
}

Index Store::bytes_used() {
  Index bytes = 0;
  guarded([&] { bytes = bytes_in(*database_); });
  return bytes;
}

}  // namespace siffmount

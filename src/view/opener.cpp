#include "view/opener.hpp"

#include "analysis/registration/engines.hpp"
#include "runtime/cache.hpp"
#include "runtime/log.hpp"
#include "siffmount/recording.hpp"
#include "view/tree.hpp"

namespace siffmount {
namespace {

constexpr auto kRetryFailureAfter = std::chrono::seconds(1);

ViewOptions validated(ViewOptions options) {
  if (!FileStamp::of(options.data)) fail_system(options.data, "find the data");
  const fs::path whole = fs::absolute(options.data);
  // A linked file keeps its own name and its own neighbours.
  options.data = fs::is_directory(whole) ? fs::canonical(whole)
                                         : fs::canonical(whole.parent_path()) / whole.filename();
  Settings trial;
  for (const auto& [key, value] : options.overrides) trial.set(key, value);
  return options;
}

Key next_view_key() {
  static std::atomic<Index> views = 0;
  return Key{}.with("view", views++);
}

}  // namespace

Opener::Opener(Runtime& runtime, ViewOptions options)
    : runtime_(runtime),
      options_(validated(std::move(options))),
      catalog_(runtime, options_),
      engine_(engine_for(runtime, options_.device)),
      key_(next_view_key()) {}

std::shared_ptr<const Opener::Outcome> Opener::open(
    const std::shared_ptr<const Located>& located) const {
  const Key key = key_.with("opened", located->everything.version);
  auto known = runtime_.cache().find<Outcome>(key);
  if (known &&
      (known->opened || std::chrono::steady_clock::now() - known->when < kRetryFailureAfter))
    return known;
  if (known) runtime_.cache().erase(key);
  return runtime_.cache().get(key, Keep::long_term, 0, [&]() -> Outcome {
    try {
      return {std::make_shared<Opened>(runtime_, options_, engine_, located), "", {}};
    } catch (const Error& error) {
      log::error(error.what());
      return {nullptr, error.what(), std::chrono::steady_clock::now()};
    }
  });
}

Recording Recording::open(Runtime& runtime, const fs::path& path, const Overrides& overrides,
                          Device device) {
  const Opener opener(runtime, {.data = path, .overrides = overrides, .device = device});
  const Catalog& catalog = opener.catalog();
  const std::vector<std::string> names = catalog.names_in(catalog.root());
  const auto place =
      names.size() == 1 ? catalog.child(catalog.root(), names.front()) : std::nullopt;
  const auto located = place ? catalog.recording_at(*place) : nullptr;
  if (!located) fail_in(path, "it is not one recording");
  const OpenedPtr opened =
      std::make_shared<Opened>(runtime, opener.options(), opener.engine(), located);
  const Selected all(opened, "");
  Recording recording{all.raw(), all.registered(), nullptr, nullptr};
  if (all.raw()->metadata().arrival) {
    recording.raw_lifetime = lifetime_stack(all.raw(), opened->irf_for(*all.raw()));
    recording.registered_lifetime = lifetime_stack(all.registered(), opened->irf_for(*all.raw()));
  }
  return recording;
}

}  // namespace siffmount

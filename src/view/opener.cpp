#include "view/opener.hpp"

#include "analysis/registration/engine/engines.hpp"
#include "runtime/cache.hpp"
#include "siffmount/log.hpp"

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
    : options_(validated(std::move(options))),
      context_{runtime, engine_for(runtime, options_.device), options_.is_export, next_view_key()},
      catalog_(runtime, options_, context_.key) {}

std::shared_ptr<const Opener::Outcome> Opener::open(const Catalog::Place& place) const {
  const RecordingFilesPtr files = catalog_.recording_at(place);
  if (!files) return nullptr;
  Cache& cache = runtime().cache();
  const Key key = context_.key.with("outcome", files->inputs.version);
  auto known = cache.find<Outcome>(key);
  if (known &&
      (known->dataset || std::chrono::steady_clock::now() - known->when < kRetryFailureAfter))
    return known;
  if (known) cache.erase(key);
  return cache.get(key, Keep::long_term, 0, [&]() -> Outcome {
    try {
      auto dataset = std::make_shared<Dataset>(context_, files);
      catalog_.renew(place, *files);
      return {files, std::move(dataset), "", {}};
    } catch (const Error& error) {
      log::error(error.what());
      return {files, nullptr, error.what(), std::chrono::steady_clock::now()};
    }
  });
}

Subject Opener::subject_of(const Catalog::Place& place, const DatasetPtr& dataset) const {
  return {Excerpt::of(dataset, ""),
          [this, place, dataset, found = std::make_shared<AnnotationsPtr>()] {
            if (!*found) *found = catalog_.annotations_at(place, dataset);
            return *found;
          }};
}

}  // namespace siffmount

#include "view/opener.hpp"

#include "analysis/registration/engine/engines.hpp"
#include "runtime/cache.hpp"
#include "runtime/text.hpp"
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

Key identity_of(const RecordingFiles& files) {
  return Key{}.with(files.own.front().path.native(), files.source->item);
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
  RecordingFilesPtr files = catalog_.recording_at(place);
  return files ? open_linked(place, std::move(files), {}) : nullptr;
}

std::shared_ptr<const RegistrationSettings> Opener::links_wanted_by(
    const RecordingFiles& files) const {
  Key key = context_.key.with("links");
  for (const InputFile& file : files.settings) key = key.with(file.key());
  try {
    return runtime().cache().get(key, Keep::long_term, 0, [&] {
      return read_settings(runtime(), files.settings, files.overrides).registration;
    });
  } catch (const Error&) {
    return nullptr;
  }
}

std::optional<Catalog::Place> Opener::place_named(const Catalog::Place& from,
                                                  std::string_view path) const {
  Catalog::Place beside = from;
  beside.recording = nullptr;
  for (std::optional place : {catalog_.root(), beside}) {
    for (const std::string_view name : split(path, "/")) {
      if (place && !name.empty() && name != ".")
        place = place->recording ? std::nullopt : catalog_.child(*place, name);
    }
    if (place && catalog_.recording_at(*place)) return place;
  }
  return std::nullopt;
}

Link Opener::follow(const Catalog::Place& from, const std::optional<std::string>& path,
                    std::vector<Key> chain, bool goes_on) const {
  constexpr std::size_t kLongestChain = 64;
  if (!path) return {};
  const auto place = place_named(from, *path);
  const RecordingFilesPtr files = place ? catalog_.recording_at(*place) : nullptr;
  if (!files) return {nullptr, "the view has no recording of that name"};
  if (identity_of(*files) == chain.back()) return {};
  if (std::ranges::count(chain, identity_of(*files)) > 0 || chain.size() > kLongestChain)
    return {nullptr, "its own reference leads in a circle", true};
  const auto other =
      goes_on ? open_linked(*place, files, std::move(chain)) : open_with(*place, files, {});
  if (!other->dataset) return {nullptr, "it cannot be read"};
  const Link& onward = other->dataset->links().reference;
  return onward.is_circular ? onward : Link{other->dataset, ""};
}

std::shared_ptr<const Opener::Outcome> Opener::open_linked(const Catalog::Place& place,
                                                           RecordingFilesPtr files,
                                                           std::vector<Key> chain) const {
  const auto wanted = links_wanted_by(*files);
  if (!wanted || (!wanted->reference && !wanted->zstack)) return open_with(place, files, {});
  const bool is_asked_for = chain.empty();
  chain.push_back(identity_of(*files));
  // Only the reference of a reference matters: it says where that one's frames lie.
  return open_with(place, files,
                   {follow(place, wanted->reference, chain, true),
                    is_asked_for ? follow(place, wanted->zstack, chain, false) : Link{}});
}

std::shared_ptr<const Opener::Outcome> Opener::open_with(const Catalog::Place& place,
                                                         const RecordingFilesPtr& own,
                                                         const Links& links) const {
  std::vector<const RecordingFiles*> others;
  Key found;
  for (const Link* link : {&links.reference, &links.zstack}) {
    if (link->dataset) others.push_back(&link->dataset->files());
    if (link->dataset || !link->problem.empty())
      found = found.with(link == &links.reference, link->problem,
                         link->dataset ? link->dataset->files().inputs.version : Key{});
  }
  Cache& cache = runtime().cache();
  const Key key = context_.key.with("outcome", own->inputs.version, found);
  auto known = cache.find<Outcome>(key);
  if (known &&
      (known->dataset || std::chrono::steady_clock::now() - known->when < kRetryFailureAfter))
    return known;
  if (known) cache.erase(key);
  return cache.get(key, Keep::long_term, 0, [&]() -> Outcome {
    const RecordingFilesPtr files = found == Key{} ? own : own->linked_to(others, found);
    try {
      auto dataset = std::make_shared<Dataset>(context_, files, links);
      catalog_.renew(place, *own);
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

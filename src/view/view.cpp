#include "formats/text_files.hpp"
#include "outputs/tree.hpp"
#include "runtime/jobs.hpp"
#include "runtime/store.hpp"
#include "runtime/text.hpp"
#include "runtime/waiting.hpp"
#include "runtime/workers.hpp"
#include "siffmount/log.hpp"
#include "siffmount/stalls.hpp"
#include "stack/json.hpp"
#include "view/opener.hpp"
#include "volume/vector_kernels.hpp"

namespace siffmount {
namespace {

/// Tracker, Android and Spotlight keep out of a folder that answers to these. They are not listed.
constexpr std::array<std::string_view, 3> kKeepOut{".trackerignore", ".nomedia",
                                                   ".metadata_never_index"};

/// A path followed as far as it goes: to a place in the data, and perhaps to a node within it.
struct Trail {
  Catalog::Place place;
  std::shared_ptr<const Opener::Outcome> outcome{};
  std::optional<Subject> whole{};
  std::optional<Node> node{};
  Needs needs = Needs::pixels;
  bool is_complete = false;
  std::string reason{};  ///< why it is not, where there is more to say than that a name is missing
};

/// Opens the recording at the place, if it is one.
void enter(const Opener& opener, Trail& at) {
  if (at.node) return;
  at.outcome = opener.open(at.place);
  if (!at.outcome) return;
  if (at.outcome->dataset) at.whole = opener.subject_of(at.place, at.outcome->dataset);
  at.node =
      at.whole ? recording_folder(*at.whole) : error_folder(opener.runtime(), at.outcome->error);
}

bool step_within(Trail& at, std::string_view name) {
  try {
    at.node = at.node.value().child(name);
  } catch (const NoSuchName& error) {
    at.reason = error.what();
    return false;
  }
  if (at.node) at.needs = std::max(at.needs, at.node->needs);
  return at.node.has_value();
}

bool step(const Opener& opener, Trail& at, std::string_view name) {
  if (at.node) return step_within(at, name);
  enter(opener, at);
  if (at.node && step_within(at, name)) return true;
  if (at.place.recording) return false;
  auto child = at.outcome ? std::nullopt : opener.catalog().child(at.place, name);
  if (!child) child = opener.catalog().unlisted_child(at.place, name);
  if (child) at = {std::move(*child)};
  return child.has_value();
}

Trail follow(const Opener& opener, std::string_view path) {
  Trail at{opener.catalog().root()};
  at.is_complete = std::ranges::all_of(split(path, "/"), [&](std::string_view name) {
    return name.empty() || name == "." || step(opener, at, name);
  });
  return at;
}

View::Item item_like(const InputFile& input) {
  return {.modified_ns = input.stamp.modified_ns,
          .mode = input.stamp.mode,
          .owner = input.stamp.owner,
          .group = input.stamp.group,
          .inputs = std::make_shared<const std::vector<fs::path>>(1, input.path),
          .storage = input.stamp.device};
}

}  // namespace

View::View(Runtime& runtime, ViewOptions options)
    : parts_(std::make_unique<Parts>(runtime, std::move(options))) {}
View::~View() = default;

Runtime& View::runtime() const { return parts_->runtime(); }
const ViewOptions& View::options() const { return parts_->options(); }

std::optional<View::Item> View::find(std::string_view path) const {
  if (std::ranges::count(kKeepOut, path) > 0) {
    Item marker = item_like(InputFile::at(parts_->catalog().root().folder));
    marker.file = text_file(runtime(), "");
    return marker;
  }
  const Trail at = follow(*parts_, path);
  if (!at.reason.empty()) log::error(at.reason);
  if (!at.is_complete) return std::nullopt;
  if (!at.node) {
    const auto stamp = FileStamp::of(at.place.path());
    if (!stamp) return std::nullopt;
    Item folder = item_like({at.place.path(), *stamp});
    folder.is_mirrored = !at.place.recording;
    return folder;
  }

  const Node& node = *at.node;
  const RecordingFiles& files = *at.outcome->files;
  const Inputs inputs =
      at.needs == Needs::side_files ? at.whole.value().annotations()->inputs : files.inputs;
  Item item = item_like(files.own.front());
  item.modified_ns = inputs.modified_ns;
  item.inputs = inputs.paths;
  if (node.is_folder()) return item;
  if (at.outcome->dataset) item.for_each_other_input = at.outcome->dataset->for_each_other_file();
  item.version = inputs.version.with(at.outcome->error, path);
  item.write = node.write;
  item.link = node.link;
  item.error = at.outcome->error;
  struct Made {
    VirtualFilePtr file;
    Memory::Charge charge;
  };
  item.file = runtime()
                  .cache()
                  .get(parts_->context().key.with(item.version), Keep::long_term, 0,
                       [&] {
                         // For cells/ and events/, this is most of the work.
                         const auto job = runtime().jobs().start(std::string(path));
                         const JobScope scope(job.get(), 0, 1);
                         return Made{node.make_file(), runtime().memory().charge(4 * kKiB)};
                       })
                  ->file;
  return item;
}

std::vector<std::string> View::why_missing(std::string_view path) const {
  const Trail at = follow(*parts_, path);
  if (at.is_complete || !at.outcome) return {};
  if (!at.reason.empty()) return {at.reason};
  return at.whole ? at.whole->annotations()->warnings(*at.whole->excerpt)
                  : std::vector{at.outcome->error};
}

std::vector<View::Entry> View::list(std::string_view path) const {
  Trail at = follow(*parts_, path);
  if (at.is_complete) enter(*parts_, at);
  if (!at.is_complete || (at.node && !at.node->is_folder()))
    fail("the view has no folder '{}'", path);
  std::vector<Entry> entries;
  if (at.node) {
    for (const Node& child : at.node->children())
      entries.push_back({child.name, child.is_folder(), !child.link.empty()});
  } else {
    for (std::string& name : parts_->catalog().names_in(at.place))
      entries.push_back({std::move(name), true});
  }
  return entries;
}

std::string View::status_json() const {
  Runtime& shared = runtime();
  const RuntimeOptions& limits = shared.options();
  constexpr std::size_t kMostNamed = 20;
  Json stalled = Json::array();
  for (const auto& [path, seconds] : current_stalls()) {
    if (stalled.size() < kMostNamed)
      stalled.push_back({{"path", to_utf8(path)}, {"seconds", std::round(10 * seconds) / 10}});
  }
  Json jobs = Json::array();
  for (const auto& [path, done] : shared.jobs().under_way()) {
    if (jobs.size() < kMostNamed)
      jobs.push_back({{"path", to_utf8(path)}, {"done", std::floor(1000 * done) / 1000}});
  }
  return dump_json(
      {{"version", SIFFMOUNT_VERSION},
       {"pid", getpid()},
       {"data", options().data.string()},
       {"device", parts_->context().engine->name()},
       {"instruction_set", simd::instruction_set()},
       {"threads", shared.workers().count()},
       {"memory", {{"budget_bytes", limits.memory}, {"used_bytes", shared.memory().used()}}},
       {"cache",
        {{"dir", limits.cache_dir.string()},
         {"limit_bytes", limits.cache_size},
         {"used_bytes", shared.store().bytes_used()},
         {"working", shared.store().is_working()}}},
       {"work_in_progress", shared.cache().computations()},
       {"source_bytes_read", shared.counters().source_bytes_read.load()},
       {"frames_registered", shared.counters().frames_registered.load()},
       {"errors", log::recent_errors()},
       {"jobs", jobs},
       {"stalled", stalled}});
}

Index View::storage_size() const {
  const SourceWait wait(options().data);
  return static_cast<Index>(fs::space(options().data).capacity);
}

bool is_within(const fs::path& path, const fs::path& folder) {
  const fs::path relative = fs::weakly_canonical(fs::absolute(path))
                                .lexically_relative(fs::weakly_canonical(fs::absolute(folder)));
  return !relative.empty() && *relative.begin() != "..";
}

}  // namespace siffmount

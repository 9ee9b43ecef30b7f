#include "formats/text_files.hpp"
#include "runtime/log.hpp"
#include "runtime/store.hpp"
#include "runtime/text.hpp"
#include "runtime/workers.hpp"
#include "stack/json.hpp"
#include "view/opener.hpp"
#include "view/tree.hpp"
#include "volume/vector_kernels.hpp"

namespace siffmount {
namespace {

/// Tracker, Android and Spotlight keep out of a folder that answers to these. They are not listed.
constexpr std::array<std::string_view, 3> kKeepOut{".trackerignore", ".nomedia",
                                                   ".metadata_never_index"};

/// A path followed as far as it goes: to a place in the data, and perhaps to a node within it.
struct Resolved {
  Catalog::Place place;
  std::shared_ptr<const Located> located{};
  std::optional<Node> node{};
  Key outcome{};
  bool uses_side_files = false;
};

/// Opens the recording at the place, if it is one.
void enter(const Opener& opener, Resolved& at) {
  if (at.node) return;
  at.located = opener.catalog().recording_at(at.place);
  if (!at.located) return;
  const auto outcome = opener.open(at.located);
  at.node = outcome->opened ? recording_folder(outcome->opened)
                            : error_folder(opener.runtime(), outcome->error);
  at.outcome = Key{}.with(outcome->error);
}

std::optional<Resolved> resolve(const Opener& opener, std::string_view path) {
  Resolved at{opener.catalog().root()};
  for (const std::string_view name : split(path, "/")) {
    if (name.empty() || name == ".") continue;
    enter(opener, at);
    if (at.node) {
      at.node = at.node->child(name);
      if (!at.node) return std::nullopt;
      at.uses_side_files = at.uses_side_files || at.node->uses_side_files;
    } else if (auto child = opener.catalog().child(at.place, name)) {
      at.place = std::move(*child);
    } else {
      return std::nullopt;
    }
  }
  return at;
}

View::Item item_like(const InputFile& input) {
  return {nullptr,
          {},
          input.stamp.modified_ns,
          input.stamp.mode,
          input.stamp.owner,
          input.stamp.group,
          std::make_shared<const std::vector<fs::path>>(1, input.path),
          {}};
}

}  // namespace

View::View(Runtime& runtime, ViewOptions options)
    : parts_(std::make_unique<Parts>(runtime, std::move(options))) {}
View::~View() = default;

Runtime& View::runtime() const { return parts_->runtime(); }
const ViewOptions& View::options() const { return parts_->options(); }

std::optional<View::Item> View::find(std::string_view path) const {
  if (std::ranges::count(kKeepOut, path) > 0) {
    Item marker = item_like(parts_->catalog().root().folder);
    marker.file = text_file(runtime(), "");
    return marker;
  }
  const auto at = resolve(*parts_, path);
  if (!at) return std::nullopt;
  if (!at->node)
    return item_like(at->place.recording != nullptr ? at->place.recording->parts.front().file
                                                    : at->place.folder);

  const Node& node = *at->node;
  const Inputs& inputs = at->uses_side_files ? at->located->everything : at->located->pixels;
  Item item = item_like(at->located->source.parts.front().file);
  item.modified_ns = inputs.modified_ns;
  item.inputs = inputs.paths;
  if (node.is_folder()) return item;
  item.version = inputs.version.with(at->outcome, path);
  item.write = node.write;
  struct Made {
    VirtualFilePtr file;
    Memory::Charge charge;
  };
  item.file = runtime()
                  .cache()
                  .get(parts_->key().with(item.version), Keep::long_term, 0,
                       [&] { return Made{node.make_file(), runtime().memory().charge(4 * kKiB)}; })
                  ->file;
  return item;
}

std::vector<View::Entry> View::list(std::string_view path) const {
  auto at = resolve(*parts_, path);
  if (at) enter(*parts_, *at);
  if (!at || (at->node && !at->node->is_folder())) fail("the view has no folder '{}'", path);
  std::vector<Entry> entries;
  if (at->node) {
    for (const Node& child : at->node->children())
      entries.push_back({child.name, child.is_folder()});
  } else {
    for (std::string& name : parts_->catalog().names_in(at->place))
      entries.push_back({std::move(name), true});
  }
  return entries;
}

std::string View::status_json() const {
  Runtime& shared = runtime();
  const RuntimeOptions& limits = shared.options();
  return dump_json(
      {{"version", SIFFMOUNT_VERSION},
       {"pid", getpid()},
       {"data", options().data.string()},
       {"device", parts_->engine()->name()},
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
       {"errors", log::recent_errors()}});
}

bool is_within(const fs::path& path, const fs::path& folder) {
  const fs::path relative = fs::weakly_canonical(fs::absolute(path))
                                .lexically_relative(fs::weakly_canonical(fs::absolute(folder)));
  return !relative.empty() && *relative.begin() != "..";
}

}  // namespace siffmount

#include "view/tree.hpp"

#include "formats/metadata_json.hpp"
#include "formats/text_files.hpp"
#include "runtime/cache.hpp"
#include "runtime/log.hpp"
#include "runtime/text.hpp"
#include "stack/over_time.hpp"

namespace siffmount {
namespace {

Node with_side_files(Node node) {
  node.uses_side_files = true;
  return node;
}

Node::Children stack_files(const SelectedPtr& selected, const StackPtr& stack,
                           const std::string& stem) {
  const ImarisSettings& settings = selected->settings().ims;
  Node imaris =
      Node::file(stem + ".ims", [=] { return imaris_file(selected->shown(stack), settings); });
  imaris.write = [=](const fs::path& path, const Progress& progress) {
    write_imaris(selected->shown(stack), settings, path, progress);
  };
  return {tiff_node(stem + ".tif", selected, [=] { return stack; }),
          std::move(imaris),
          zarr_folder(stem + ".ome.zarr", [=] { return selected->shown(stack); }),
          planes_folder("planes", selected, [=] { return stack; }),
          tiff_node("mean.tif", selected, [=] { return mean_over_time(stack); }),
          tiff_node("max.tif", selected, [=] { return max_over_time(stack); })};
}

Node::Children registered_files(const SelectedPtr& selected) {
  Node::Children files = stack_files(selected, selected->registered(),
                                     selected->opened().located().name + "_registered");
  files.push_back(tiff_node("reference.tif", selected, [=] { return selected->reference(); }));
  if (selected->opened().motion_of(selected->mosaic().fields.front())->is_nonrigid())
    files.push_back(tiff_node("field.tif", selected, [=] { return selected->field(); }));
  files.push_back(Node::file("shifts.csv", [=] { return shifts_csv(selected); }));
  return files;
}

/// A child, and whether the selection has it. The test may read side files, so it is only made
/// when the answer is needed.
struct Candidate {
  Node node;
  std::function<bool()> exists = [] { return true; };
};

std::vector<Candidate> selection_children(const SelectedPtr& selected) {
  const auto metadata = [=] {
    return text_file(selected->runtime(),
                     metadata_json(*selected->shown(selected->raw()), selected->opened().warnings(),
                                   selected->settings().to_json()));
  };
  return {
      {with_side_files(Node::file("metadata.json", metadata))},
      {Node::file("frames.csv", [=] { return frames_csv(selected); })},
      {with_side_files(Node::file("report.html", [=] { return report_html(selected); }))},
      {Node::folder("raw",
                    [=] {
                      return stack_files(selected, selected->raw(),
                                         selected->opened().located().name);
                    })},
      {Node::folder("registered", [=] { return registered_files(selected); })},
      {with_side_files(flim_folder(selected)),
       [=] { return selected->raw()->metadata().arrival.has_value(); }},
      {with_side_files(rois_folder(selected)), [=] { return selected->has_regions(); }},
      {cells_folder(selected), [=] { return selected->settings().cells.enabled; }},
      {Node::folder("events",
                    [=] {
                      return Node::Children{
                          Node::file("events.csv", [=] { return events_csv(selected); })};
                    }),
       [=] { return selected->settings().events_enabled; }},
      {with_side_files(Node::file("behavior.csv", [=] { return behavior_csv(selected); })),
       [=] { return selected->opened().behavior()->log.has_value(); }},
  };
}

Node folder_of(std::string name, const std::vector<Candidate>& candidates) {
  Node folder = Node::folder(std::move(name), [candidates] {
    Node::Children children;
    for (const Candidate& each : candidates) {
      if (each.exists()) children.push_back(each.node);
    }
    return children;
  });
  folder.find = [candidates](std::string_view wanted) {
    const auto found = std::ranges::find_if(candidates, [&](const Candidate& each) {
      return each.node.name == wanted && each.exists();
    });
    return found == candidates.end() ? std::nullopt : std::optional(found->node);
  };
  return folder;
}

std::optional<Node> selection_folder(const OpenedPtr& opened, std::string_view name) {
  const auto& views = opened->settings().views;
  const auto view = views.find(std::string(name));
  // File managers ask every folder for names such as desktop.ini.
  if (view == views.end() && !contains(name, "=") && contains(name, ".")) return std::nullopt;
  try {
    return folder_of(std::string(name),
                     selection_children(select(opened, view == views.end() ? name : view->second)));
  } catch (const Error& error) {
    log::error(fmt::format("{}/select/{}: {}", opened->located().name, name, error.what()));
    return std::nullopt;
  }
}

Node select_folder(const OpenedPtr& opened) {
  Node folder = Node::folder("select", [opened] {
    std::vector<std::string> names;
    for (const auto& [name, text] : opened->settings().views) names.push_back(name);
    // Fields that could not be placed on one canvas are offered without being asked for.
    const Mosaic& mosaic = opened->acquisition().mosaic;
    for (Index roi = 1; !mosaic.is_seamless && roi <= mosaic.metadata.num_mrois; ++roi)
      names.push_back(fmt::format("roi={}", roi));
    Node::Children children;
    for (const std::string& name : names) {
      if (auto child = selection_folder(opened, name)) children.push_back(std::move(*child));
    }
    return children;
  });
  folder.find = std::bind_front(selection_folder, opened);
  return folder;
}

}  // namespace

SelectedPtr select(const OpenedPtr& opened, std::string_view text) {
  return opened->runtime().cache().get(
      opened->located().everything.version.with(
          "selected", reinterpret_cast<std::uintptr_t>(opened.get()), text),
      Keep::long_term, 0, [&] { return Selected(opened, text); });
}

Node tiff_node(std::string name, const SelectedPtr& selected, std::function<StackPtr()> unturned) {
  return Node::file(std::move(name), [selected, unturned = std::move(unturned)] {
    return tiff_file(selected->shown(unturned()));
  });
}

Node planes_folder(std::string name, const SelectedPtr& selected,
                   const std::function<StackPtr()>& unturned) {
  const auto count = [=] { return selected->shown(selected->raw())->shape().z; };
  const auto plane = [=](Index z, Index planes) {
    const auto digits = std::max<std::size_t>(std::to_string(planes).size(), 2);
    return Node::file(fmt::format("plane{:0{}}.tif", z + 1, digits), [=] {
      return tiff_file(subset(selected->shown(unturned()), {.z = IndexList::range(z, 1)}));
    });
  };
  Node folder = Node::folder(std::move(name), [=] {
    Node::Children children;
    for (Index z = 0, planes = count(); z < planes; ++z) children.push_back(plane(z, planes));
    return children;
  });
  folder.find = [=](std::string_view wanted) -> std::optional<Node> {
    const Index number =
        wanted.size() > 9 ? parse_integer(wanted.substr(5, wanted.size() - 9)).value_or(0) : 0;
    if (number < 1 || number > count() || plane(number - 1, count()).name != wanted)
      return std::nullopt;
    return plane(number - 1, count());
  };
  return folder;
}

Node recording_folder(const OpenedPtr& opened) {
  std::vector<Candidate> children = selection_children(select(opened, ""));
  children.push_back({select_folder(opened)});
  return folder_of(opened->located().name, children);
}

Node error_folder(Runtime& runtime, const std::string& cause) {
  const std::string text = fmt::format(
      "This recording cannot be read.\n\n{}\n\nWhat to do: if that names a setting, correct it. If "
      "the file is still being written or "
      "copied,\nwait; if it is damaged, restore it from a copy. This folder follows by "
      "itself.\nYour data has not been changed.\n",
      to_utf8(cause));
  return Node::folder("", [&runtime, text] {
    return Node::Children{
        Node::file("ERROR.txt", [&runtime, text] { return text_file(runtime, text); })};
  });
}

}  // namespace siffmount

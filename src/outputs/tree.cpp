#include "outputs/tree.hpp"

#include "formats/text_files.hpp"
#include "outputs/showing.hpp"
#include "runtime/text.hpp"
#include "siffmount/log.hpp"
#include "stack/converted.hpp"

namespace siffmount {
namespace {

std::string name_of(const Output& output, const Subject& subject) {
  return fmt::format(fmt::runtime(output.name), subject.stem());
}

bool is_there(const Output& output, const Subject& subject) {
  return output.exists == nullptr || output.exists(subject);
}

Node node_of(const Output& output, const Subject& subject, std::string name) {
  Node node = output.folder != nullptr ? output.folder(subject)
                                       : Node::file("", std::bind_front(output.file, subject));
  node.name = std::move(name);
  node.needs = output.needs;
  if (output.write != nullptr) node.write = std::bind_front(output.write, subject);
  return node;
}

Node selection_folder(const Subject& whole, std::string_view name) {
  const auto& views = whole.settings().views;
  const auto view = views.find(std::string(name));
  try {
    const ExcerptPtr excerpt =
        Excerpt::of(whole.excerpt->dataset_ptr(), view == views.end() ? name : view->second);
    Node folder =
        showing(shelf_folder({excerpt, whole.annotations}, kAtTop), whole.settings().show);
    folder.name = name;
    return folder;
  } catch (const Error& error) {
    throw NoSuchName(fmt::format("{}/select/{}: {}", whole.dataset().name(), name, error.what()));
  }
}

Node select_folder(const Subject& whole) {
  Node folder = Node::folder("select", [whole] {
    std::vector<std::string> names;
    for (const auto& [name, text] : whole.settings().views) names.push_back(name);
    // Fields that could not be placed on one canvas are offered without being asked for.
    const Mosaic& mosaic = whole.dataset().acquisition().mosaic;
    for (Index roi = 1; !mosaic.is_seamless && roi <= mosaic.metadata.num_mrois; ++roi)
      names.push_back(fmt::format("roi={}", roi));
    if (is_beyond_imagej(whole.excerpt->raw()->type())) names.emplace_back("type=float32");
    Node::Children children;
    for (const std::string& name : names) {
      try {
        children.push_back(selection_folder(whole, name));
      } catch (const NoSuchName& error) {
        log::error(error.what());
      }
    }
    return children;
  });
  folder.find = [whole](std::string_view name) -> std::optional<Node> {
    // File managers ask every folder for names such as desktop.ini.
    if (!whole.settings().views.contains(std::string(name)) && !contains(name, "=") &&
        contains(name, "."))
      return std::nullopt;
    return selection_folder(whole, name);
  };
  return folder;
}

}  // namespace

Node shelf_folder(const Subject& subject, Shelf shelf) {
  Node folder = Node::folder("", [subject, shelf] {
    Node::Children children;
    for (const Output* output : all_outputs()) {
      if ((output->shelves & shelf) != 0 && is_there(*output, subject) &&
          (output->is_listed == nullptr || output->is_listed(subject)))
        children.push_back(node_of(*output, subject, name_of(*output, subject)));
    }
    return children;
  });
  folder.find = [subject, shelf](std::string_view name) -> std::optional<Node> {
    for (const Output* output : all_outputs()) {
      if ((output->shelves & shelf) != 0 && name_of(*output, subject) == name &&
          is_there(*output, subject))
        return node_of(*output, subject, std::string(name));
    }
    return std::nullopt;
  };
  return folder;
}

Node recording_folder(const Subject& whole) {
  const Node top = showing(shelf_folder(whole, kAtTop), whole.settings().show);
  Node folder = Node::folder(whole.dataset().name(), [whole, top] {
    Node::Children children = top.children();
    if (is_shown(whole.settings().show, "select") || !whole.settings().views.empty())
      children.push_back(select_folder(whole));
    return children;
  });
  folder.find = [whole, top](std::string_view name) {
    return name == "select" ? select_folder(whole) : top.child(name);
  };
  return folder;
}

Node error_folder(Runtime& runtime, const std::string& cause) {
  const std::string text = fmt::format(
      "This recording cannot be read.\n\n{}\n\n"
      "What to do: if that names a setting, correct it. If the file is still being written or "
      "copied,\n"
      "wait; if it is damaged, restore it from a copy. This folder follows by itself.\n"
      "Your data has not been changed.\n",
      to_utf8(cause));
  return Node::folder("", [&runtime, text] {
    return Node::Children{
        Node::file("ERROR.txt", [&runtime, text] { return text_file(runtime, text); })};
  });
}

}  // namespace siffmount

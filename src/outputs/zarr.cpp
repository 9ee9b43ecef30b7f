#include "formats/zarr.hpp"

#include "formats/text_files.hpp"
#include "outputs/output.hpp"
#include "runtime/text.hpp"

namespace siffmount {
namespace {

using ImagePtr = std::shared_ptr<const ZarrImage>;

/// The folder for one axis of the shard grid, below the positions already in `index`.
Node shard_folder(std::string name, const ImagePtr& image, Index level,
                  const ZarrImage::ShardIndex& index, std::size_t axis) {
  const Index count = image->shard_grid(level).at(axis);
  const auto child = [=](Index position) {
    ZarrImage::ShardIndex next = index;
    next.at(axis) = position;
    if (axis + 1 < next.size())
      return shard_folder(std::to_string(position), image, level, next, axis + 1);
    return Node::file(std::to_string(position), [=] { return image->shard(level, next); });
  };
  Node folder = Node::folder(std::move(name), [=] {
    Node::Children children;
    for (Index position = 0; position < count; ++position) children.push_back(child(position));
    return children;
  });
  folder.find = [=](std::string_view wanted) {
    const Index position = parse_integer(wanted).value_or(-1);
    return position >= 0 && position < count && std::to_string(position) == wanted
               ? std::optional(child(position))
               : std::nullopt;
  };
  return folder;
}

Node zarr_folder(const Subject& subject) {
  Node folder = Node::folder("", [subject] {
    const StackPtr pixels = subject.excerpt->shown(subject.stack());
    const auto image = std::make_shared<const ZarrImage>(pixels);
    Node::Children children;
    for (Index level = 0; level < image->levels(); ++level) {
      children.push_back(Node::folder(std::to_string(level), [=] {
        return Node::Children{shard_folder("c", image, level, {}, 0), Node::file("zarr.json", [=] {
                                return text_file(pixels->runtime(), image->array_json(level));
                              })};
      }));
    }
    // Last, so that an export that was stopped is not taken for a whole image.
    children.push_back(Node::file("zarr.json", [=] { return image->group_json(); }));
    return children;
  });
  folder.is_one_thing = true;
  return folder;
}

}  // namespace

extern const Output kZarr{
    .name = "{}.ome.zarr", .shelves = kInRaw | kInRegistered, .folder = zarr_folder};

}  // namespace siffmount

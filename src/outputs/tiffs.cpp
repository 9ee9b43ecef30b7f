#include "outputs/tiffs.hpp"

#include "analysis/fluctuation.hpp"
#include "runtime/text.hpp"
#include "stack/over_time.hpp"

namespace siffmount {
namespace {

VirtualFilePtr shown_tiff(const Subject& subject, StackPtr stack) {
  return tiff_file(subject.excerpt->shown(std::move(stack)));
}

VirtualFilePtr projection(const Subject& subject,
                          StackPtr (*project)(const StackPtr&, const StackPtr&)) {
  const Reading how{.is_plane_by_plane = true, .is_summed = true};
  return shown_tiff(subject,
                    project(subject.stack(how),
                            subject.is_registered ? subject.excerpt->bad_frames(how) : nullptr));
}

/// The number in "plane07.tif", or 0.
Index number_in_name(std::string_view name) {
  const std::size_t first = name.find_first_of(kDigits);
  return first == std::string_view::npos
             ? 0
             : parse_integer(name.substr(first, name.find('.') - first)).value_or(0);
}

}  // namespace

Node tiff_node(std::string name, const ExcerptPtr& excerpt, StackMaker stack) {
  return Node::file(std::move(name), [excerpt, stack = std::move(stack)] {
    return tiff_file(excerpt->shown(stack()));
  });
}

Node planes_folder(std::string name, const ExcerptPtr& excerpt, const StackMaker& stack) {
  const auto count = [=] { return excerpt->shown(excerpt->raw())->shape().z; };
  const auto plane = [=](Index z, Index planes) {
    const auto digits = std::max<std::size_t>(std::to_string(planes).size(), 2);
    return Node::file(fmt::format("plane{:0{}}.tif", z + 1, digits), [=] {
      return tiff_file(subset(excerpt->shown(stack()), {.z = IndexList::range(z, 1)}));
    });
  };
  Node folder = Node::folder(std::move(name), [=] {
    Node::Children children;
    for (Index z = 0, planes = count(); z < planes; ++z) children.push_back(plane(z, planes));
    return children;
  });
  folder.find = [=](std::string_view wanted) -> std::optional<Node> {
    const Index number = number_in_name(wanted);
    if (number < 1 || number > count() || plane(number - 1, count()).name != wanted)
      return std::nullopt;
    return plane(number - 1, count());
  };
  return folder;
}

extern const Output kHyperstack{
    .name = "{}.tif", .shelves = kInRaw | kInRegistered, .file = [](const Subject& subject) {
      return shown_tiff(subject, subject.stack());
    }};

extern const Output kPlanes{
    .name = "planes", .shelves = kInRaw | kInRegistered, .folder = [](const Subject& subject) {
      return planes_folder("", subject.excerpt,
                           [subject] { return subject.stack({.is_plane_by_plane = true}); });
    }};

extern const Output kMeanTiff{
    .name = "mean.tif", .shelves = kInRaw | kInRegistered, .file = [](const Subject& subject) {
      return projection(subject, mean_over_time);
    }};

extern const Output kMaxTiff{
    .name = "max.tif", .shelves = kInRaw | kInRegistered, .file = [](const Subject& subject) {
      return projection(subject, max_over_time);
    }};

extern const Output kStdTiff{
    .name = "std.tif", .shelves = kInRegistered, .file = [](const Subject& subject) {
      return projection(subject, deviation_over_time);
    }};

extern const Output kCorrelationTiff{
    .name = "correlation.tif", .shelves = kInRegistered, .file = [](const Subject& subject) {
      return projection(subject, correlation_over_time);
    }};

extern const Output kReferenceTiff{
    .name = "reference.tif", .shelves = kInRegistered, .file = [](const Subject& subject) {
      return shown_tiff(subject, subject.excerpt->reference());
    }};

extern const Output kFieldTiff{
    .name = "field.tif",
    .shelves = kInRegistered,
    .exists =
        [](const Subject& subject) {
          return subject.dataset()
              .motion_of(subject.excerpt->mosaic().fields.front())
              ->is_nonrigid();
        },
    .file = [](const Subject& subject) { return shown_tiff(subject, subject.excerpt->warp()); }};

}  // namespace siffmount

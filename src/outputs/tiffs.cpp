#include "outputs/tiffs.hpp"

#include "analysis/fluctuation.hpp"
#include "analysis/projections.hpp"
#include "formats/plane_name.hpp"
#include "formats/tiff.hpp"
#include "outputs/showing.hpp"
#include "runtime/jobs.hpp"
#include "runtime/text.hpp"
#include "stack/over_time.hpp"

namespace siffmount {
namespace {

VirtualFilePtr shown_tiff(const Subject& subject, StackPtr stack) {
  return tiff_file(subject.excerpt->shown(std::move(stack)));
}

const Reading kForProjections{.is_plane_by_plane = true, .is_summed = true};

StackPtr skipped_in(const Subject& subject) {
  return subject.is_registered ? subject.excerpt->bad_frames(kForProjections) : nullptr;
}

void warm_projections(const Subject& whole) {
  for (const bool is_registered : {false, true}) {
    const JobScope part(is_registered ? 0.3 : 0, is_registered ? 1 : 0.3);
    const Subject subject{whole.excerpt, whole.annotations, is_registered};
    prepare_projections(subject.stack(kForProjections), skipped_in(subject), is_registered);
  }
  read_whole(*whole.excerpt->reference());
}

VirtualFilePtr projection(const Subject& subject,
                          StackPtr (*project)(const StackPtr&, const StackPtr&)) {
  return shown_tiff(subject, project(subject.stack(kForProjections), skipped_in(subject)));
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

Node planes_folder(std::string name, const ExcerptPtr& excerpt, const StackMaker& stack,
                   VirtualFilePtr (*encode)(StackPtr)) {
  const auto count = [=] { return excerpt->shown(excerpt->raw())->shape().z; };
  const auto plane = [=](Index z, Index planes) {
    return Node::file(plane_name(z, planes) + ".tif", [=] {
      return encode(subset(excerpt->shown(stack()), {.z = IndexList::range(z, 1)}));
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

extern const Output kMovieFolder{
    .name = "movie", .shelves = kInRaw | kInRegistered, .folder = [](const Subject& subject) {
      return Node::folder("", [subject] {
        Node movie =
            Node::file(subject.stem() + ".tif", std::bind_front(kHyperstack.file, subject));
        // A link to a file that is not listed would lead nowhere in a copy.
        if (is_shown(subject.settings().show,
                     (subject.is_registered ? "registered/" : "raw/") + movie.name))
          movie.link = "../" + movie.name;
        return Node::Children{movie};
      });
    }};

extern const Output kImageJFolder{
    .name = "imagej",
    .shelves = kInRaw | kInRegistered,
    .is_listed =
        [](const Subject& subject) {
          return needs_big_tiff(subject.excerpt->shown(subject.stack()));
        },
    .folder =
        [](const Subject& subject) {
          const Node whole = Node::file(subject.stem() + ".tif", [subject] {
            return imagej_tiff_file(subject.excerpt->shown(subject.stack()));
          });
          const Node planes = planes_folder(
              "", subject.excerpt, [subject] { return subject.stack({.is_plane_by_plane = true}); },
              imagej_tiff_file);
          Node folder = Node::folder("", [whole, planes] {
            Node::Children children{whole};
            for (Node& plane : planes.children()) {
              if (plane.name != whole.name) children.push_back(std::move(plane));
            }
            return children;
          });
          folder.find = [whole, planes](std::string_view name) {
            return name == whole.name ? whole : planes.child(name);
          };
          return folder;
        }};

extern const Output kPlanes{
    .name = "planes", .shelves = kInRaw | kInRegistered, .folder = [](const Subject& subject) {
      return planes_folder("", subject.excerpt,
                           [subject] { return subject.stack({.is_plane_by_plane = true}); });
    }};

extern const Output kMeanTiff{
    .name = "mean.tif",
    .shelves = kInRaw | kInRegistered,
    .file = [](const Subject& subject) { return projection(subject, mean_over_time); },
    .warm_from_all = warm_projections};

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

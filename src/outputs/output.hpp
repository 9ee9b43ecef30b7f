// What one thing in a recording's folder must provide, and the table of them all. docs/view.md
// describes each for users, and CONTRIBUTING.md walks through adding one.
#pragma once

#include "outputs/node.hpp"
#include "recording/annotations.hpp"
#include "recording/excerpt.hpp"

namespace siffmount {

/// What an output is made from.
struct Subject {
  Runtime& runtime() const { return excerpt->runtime(); }
  const Dataset& dataset() const { return excerpt->dataset(); }
  const Settings& settings() const { return excerpt->settings(); }
  /// What files are named after.
  std::string stem() const { return dataset().name() + (is_registered ? "_registered" : ""); }
  /// Under raw/ and registered/: that folder's pixels, as scanned.
  StackPtr stack() const { return is_registered ? excerpt->registered() : excerpt->raw(); }
  StackPtr stack(const Reading& how) const {
    return is_registered ? excerpt->registered(how) : excerpt->raw();
  }

  ExcerptPtr excerpt;
  /// Looks for the side files when it is first called. Only outputs that need them may call it, and
  /// a file that they make must keep its result and not this.
  std::function<AnnotationsPtr()> annotations;
  bool is_registered = false;  ///< it lies under registered/
};

/// The folders that an output may lie in, as bits.
enum Shelf : std::uint8_t { kAtTop = 1, kInRaw = 2, kInRegistered = 4 };

struct Output {
  /// "{}" stands for the subject's stem.
  std::string_view name;
  unsigned shelves = kAtTop;
  /// Null if it always does. It is asked only when the answer is needed.
  bool (*exists)(const Subject&) = nullptr;
  /// Null if it always is. One that is not still opens by its name.
  bool (*is_listed)(const Subject&) = nullptr;
  Needs needs = Needs::pixels;

  /// One of these is set. A folder's `name` is filled in afterwards.
  VirtualFilePtr (*file)(const Subject&) = nullptr;
  Node (*folder)(const Subject&) = nullptr;
  /// How it is exported; null for a copy of the file.
  void (*write)(const Subject&, const fs::path&, const Progress&) = nullptr;

  /// What `warm` prepares: first for each block of timepoints, which shards share out, then once.
  void (*warm_timepoints)(const Subject&, Index first, Index count) = nullptr;
  void (*warm)(const Subject&) = nullptr;
  /// Last, what needs every timepoint. A shard leaves it out, or it would do the others' work.
  void (*warm_from_all)(const Subject&) = nullptr;
};

/// In the order in which they are listed.
std::span<const Output* const> all_outputs();

}  // namespace siffmount

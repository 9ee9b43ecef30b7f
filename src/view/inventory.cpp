// What a folder of the data holds, for `siffmount info`.
#include <set>

#include "readers/side_files/fictrac.hpp"
#include "readers/side_files/roi_zip.hpp"
#include "recording/behavior_log.hpp"
#include "runtime/work_context.hpp"
#include "view/opener.hpp"

namespace siffmount {
namespace {

class Stocktaking {
 public:
  explicit Stocktaking(const Opener& opener) : opener_(opener), catalog_(opener.catalog()) {}

  View::Inventory take() {
    visit(catalog_.root(), "");
    for (const auto& [path, reason] : unused_) {
      if (!used_.contains(path)) found_.unused.push_back({path, reason});
    }
    return std::move(found_);
  }

 private:
  void visit(const Catalog::Place& place, const fs::path& path) {
    try {
      if (!place.recording) add_folder(*catalog_.folder_at(place));
      if (const auto outcome = opener_.open(place)) {
        found_.recordings.push_back(path);
        if (outcome->dataset) add_side_files(*catalog_.annotations_at(place, outcome->dataset));
        return;
      }
      for (const std::string& name : catalog_.names_in(place)) {
        if (const auto child = catalog_.child(place, name)) visit(*child, path / name);
      }
    } catch (const Error& error) {
      unused_.emplace(place.path(), error.what());
    }
  }

  void add(const std::vector<UnusedFile>& files) {
    for (const auto& [path, reason] : files) unused_.emplace(path, reason);
  }

  /// Masks and logs count as unused until a recording takes them.
  void add_folder(const Folder& folder) {
    if (!fs::is_directory(opener_.options().data)) return;
    add(folder.unused());
    add(misnamed_settings(folder));
    Runtime& runtime = opener_.runtime();
    for (const auto& [entry, owner] : folder.other_files(may_be_mask)) {
      const InputFile file = InputFile::at(folder.listing().path(entry));
      if (file.path.extension() != ".zip" || may_hold_rois(runtime, file))
        unused_.emplace(file.path, "no recording that can be read lies beside it");
    }
    for (const auto& [entry, owner] : folder.other_files(may_be_log)) {
      const fs::path path = folder.listing().path(entry);
      if (is_fictrac_log(SourceFile(runtime, path)))
        unused_.emplace(path,
                        "it is a FicTrac log, and was not matched to any recording beside it");
    }
  }

  void add_side_files(const Annotations& annotations) {
    add(annotations.files.unused);
    for (const InputFile& mask : annotations.files.masks) used_.insert(mask.path);
    if (const auto choice = BehaviorChoice::of(annotations); choice->log)
      used_.insert(choice->log->path);
  }

  const Opener& opener_;
  const Catalog& catalog_;
  View::Inventory found_;
  std::map<fs::path, std::string> unused_;
  std::set<fs::path> used_;
};

bool holds_recording(const Catalog& catalog, const Catalog::Place& place) {
  stop_if_abandoned();
  return catalog.recording_at(place) ||
         std::ranges::any_of(catalog.names_in(place), [&](const std::string& name) {
           const auto child = catalog.child(place, name);
           return child && holds_recording(catalog, *child);
         });
}

}  // namespace

bool View::has_recordings() const {
  return holds_recording(parts_->catalog(), parts_->catalog().root());
}

View::Inventory View::inventory() const { return Stocktaking(*parts_).take(); }

}  // namespace siffmount

#include "recording/annotations.hpp"

#include "recording/behavior_log.hpp"
#include "recording/decay_fits.hpp"
#include "runtime/cache.hpp"

namespace siffmount {

namespace {

SideFiles side_files_of(const Dataset& dataset, const Folder& folder,
                        std::vector<fs::path> folders) {
  SideFiles files = SideFiles::of(*dataset.files().source, folder);
  const std::optional<std::string>& name = dataset.settings().flim.irf;
  if (!name || !dataset.whole()->metadata().arrival) return files;
  folders.push_back(dataset.files().own.front().path.parent_path());
  for (; !files.flim_response && !folders.empty(); folders.pop_back()) {
    const fs::path path = folders.back() / *name;
    if (const auto stamp = FileStamp::of(path)) files.flim_response = {path, *stamp};
  }
  if (files.flim_response)
    std::erase_if(files.logs, [&](const InputFile& log) {
      return log.stamp.is_same_file(files.flim_response->stamp);
    });
  return files;
}

}  // namespace

Annotations::Annotations(DatasetPtr annotated, const Folder& folder,
                         const std::vector<fs::path>& folders_above,
                         const std::vector<UnusedFile>& from_above)
    : dataset(std::move(annotated)),
      files(side_files_of(*dataset, folder, folders_above)),
      inputs(dataset->files().inputs_with(files.all())),
      charge(dataset->runtime().memory().charge(2 * kKiB * std::ssize(*inputs.paths))) {
  std::ranges::copy(from_above, std::back_inserter(files.unused));
  std::ranges::copy(misnamed_settings(folder), std::back_inserter(files.unused));
  for (const auto& [path, reason] : files.unused)
    inputs.version = inputs.version.with(path.native(), reason);
  key = dataset->key().with(inputs.version);
}

std::shared_ptr<const Masks> Annotations::masks() const {
  Runtime& runtime = dataset->runtime();
  return runtime.cache().get(key.with("masks"), Keep::long_term, 0, [&] {
    return Masks::read(runtime, files.masks, dataset->whole()->shape());
  });
}

std::vector<std::string> Annotations::warnings(const Excerpt& excerpt) const {
  std::vector<std::string> all = dataset->warnings();
  if (const auto warning = excerpt.type_warning()) all.push_back(*warning);
  std::ranges::copy(DecayFits::of(*this)->warnings(), std::back_inserter(all));
  std::ranges::copy(masks()->warnings, std::back_inserter(all));
  std::ranges::copy(BehaviorChoice::of(*this)->warnings, std::back_inserter(all));
  for (const auto& [path, reason] : files.unused)
    all.push_back(fmt::format("{} is not used: {}", path.filename().string(), reason));
  return all;
}

}  // namespace siffmount

#include "recording/annotations.hpp"

#include "recording/behavior_log.hpp"
#include "recording/decay_fits.hpp"
#include "runtime/cache.hpp"

namespace siffmount {

Annotations::Annotations(DatasetPtr annotated, const Folder& folder)
    : dataset(std::move(annotated)),
      files(SideFiles::of(*dataset->files().source, folder)),
      inputs(dataset->files().inputs_with(files.all())),
      key(dataset->key().with(inputs.version)),
      charge(dataset->runtime().memory().charge(2 * kKiB * std::ssize(*inputs.paths))) {}

std::shared_ptr<const Masks> Annotations::masks() const {
  Runtime& runtime = dataset->runtime();
  return runtime.cache().get(key.with("masks"), Keep::long_term, 0, [&] {
    return Masks::read(runtime, files.masks, dataset->whole()->shape());
  });
}

std::vector<std::string> Annotations::warnings() const {
  std::vector<std::string> all = dataset->warnings();
  std::ranges::copy(DecayFits::of(*this)->warnings(), std::back_inserter(all));
  std::ranges::copy(masks()->warnings, std::back_inserter(all));
  std::ranges::copy(BehaviorChoice::of(*this)->warnings, std::back_inserter(all));
  return all;
}

}  // namespace siffmount

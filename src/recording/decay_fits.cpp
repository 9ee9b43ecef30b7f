#include "recording/decay_fits.hpp"

#include "analysis/flim/arrivals.hpp"
#include "readers/side_files/siffpy.hpp"
#include "runtime/cache.hpp"

namespace siffmount {

DecayFitsPtr DecayFits::of(const Annotations& annotations) {
  return *annotations.dataset->runtime().cache().get(
      annotations.key.with("fits"), Keep::long_term, 0,
      [&] { return std::make_shared<const DecayFits>(annotations); });
}

DecayFits::DecayFits(const Annotations& annotations)
    : dataset_(annotations.dataset), key_(annotations.key) {
  const Stack& whole = *dataset_->whole();
  if (!whole.metadata().arrival) return;
  for (const InputFile& file : annotations.files.flim_parameters) {
    try {
      const SavedFit saved =
          read_flim_parameters(whole.runtime(), file.path, arrival_axis_of(whole).bin_ns);
      saved_.emplace(saved.channel.value_or(0), std::pair(file.name(), saved.model));
    } catch (const Error& error) {
      warnings_.push_back(fmt::format("{} is not used: {}", file.name(), error.what()));
    }
  }
}

DecayFits::Fit DecayFits::fit(const Stack& photons, Index channel) const {
  for (const Index number : {photons.metadata().channels.at(channel).number, Index{0}}) {
    const auto saved = saved_.find(number);
    if (saved == saved_.end()) continue;
    const auto& [file, model] = saved->second;
    return {assess_decay(arrival_axis_of(photons),
                         sampled_arrival_histogram(photons, channel).span(), model),
            file};
  }
  return {fit_arrivals(photons, channel, dataset_->settings().flim.components), std::nullopt};
}

Irf DecayFits::irf_of(Index channel_number) const {
  if (const auto offset = dataset_->settings().flim.irf_offset_ns) return {*offset, 0};
  const Stack& whole = *dataset_->whole();
  const std::vector<Channel>& all = whole.metadata().channels;
  const Index position = std::ranges::find(all, channel_number, &Channel::number) - all.begin();
  return *whole.runtime().cache().get(
      key_.with("irf", position), Keep::long_term, sizeof(Irf), [&] {
        const DecayFit found = fit(whole, position).fit;
        return found.has_model() ? Irf{found.model.irf_center.value, found.model.irf_sigma.value}
                                 : Irf{};
      });
}

IrfSource DecayFits::irf_for(const Stack& selected) const {
  return {[self = shared_from_this(), channels = selected.metadata().channels](Index c) {
            return self->irf_of(channels.at(c).number);
          },
          key_};
}

}  // namespace siffmount

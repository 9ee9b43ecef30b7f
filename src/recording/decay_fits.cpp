#include "recording/decay_fits.hpp"

#include "analysis/flim/arrivals.hpp"
#include "readers/side_files/response_csv.hpp"
#include "readers/side_files/siffpy.hpp"
#include "runtime/cache.hpp"
#include "stack/limits.hpp"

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
  if (annotations.files.flim_response) {
    read_measured(*annotations.files.flim_response);
  } else if (const auto& path = dataset_->settings().flim.irf) {
    warnings_.push_back(fmt::format(
        "flim.irf '{}' is not used: there is no such file in the recording's folder or above it",
        *path));
  }
  // A response that the user names asks for a new fit.
  if (!measured_.empty()) return;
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

void DecayFits::read_measured(const InputFile& file) {
  const Stack& whole = *dataset_->whole();
  try {
    const std::string text = SourceFile(whole.runtime(), file.path).read_all(limits::kSettingsText);
    for (const Channel& channel : whole.metadata().channels)
      measured_[channel.number] = read_response(text, arrival_axis_of(whole), channel.number);
  } catch (const Error& error) {
    measured_.clear();
    warnings_.push_back(fmt::format("flim.irf {} is not used: {}", file.name(), error.what()));
  }
}

DecayFits::Fit DecayFits::fit(const Stack& photons, Index channel) const {
  return fit(photons, channel, false);
}

DecayFits::Fit DecayFits::fit(const Stack& photons, Index channel, bool is_plain) const {
  for (const Index number : {photons.metadata().channels.at(channel).number, Index{0}}) {
    const auto saved = saved_.find(number);
    if (saved == saved_.end()) continue;
    const auto& [file, model] = saved->second;
    return {assess_decay(arrival_axis_of(photons),
                         sampled_arrival_histogram(photons, channel).span(), model),
            file};
  }
  const auto measured = measured_.find(photons.metadata().channels.at(channel).number);
  const DecayForm form{dataset_->settings().flim.components, !is_plain,
                       is_plain || measured == measured_.end() ? Response() : measured->second};
  return {fit_arrivals(photons, channel, form), std::nullopt, form.measured};
}

Irf DecayFits::make_irf(Index channel) const {
  const Stack& whole = *dataset_->whole();
  const ArrivalAxis axis = arrival_axis_of(whole);
  const FlimSettings& settings = dataset_->settings().flim;
  const bool is_plain =
      settings.empirical == FlimSettings::Empirical::siffpy || settings.irf_offset_ns == 0;
  if (is_plain && settings.irf_offset_ns) return Irf::plain(axis, *settings.irf_offset_ns, 0);
  const auto [found, saved_in, measured] = fit(whole, channel, is_plain);
  if (is_plain) return Irf::plain(axis, found.model.irf_center.value, found.model.irf_sigma.value);
  if (!found.has_model() && !settings.irf_offset_ns) return {};
  DecayModel model = found.model;
  if (!found.has_model()) model.irf_sigma.value = model.background.value = 0;
  if (std::isnan(model.background.value)) model.background.value = 0;
  model.irf_center.value = settings.irf_offset_ns.value_or(model.irf_center.value);
  return Irf::corrected(axis, model, measured);
}

Irf DecayFits::irf_of(Index channel_number) const {
  const Stack& whole = *dataset_->whole();
  const std::vector<Channel>& all = whole.metadata().channels;
  const Index position = std::ranges::find(all, channel_number, &Channel::number) - all.begin();
  return *whole.runtime().cache().get(key_.with("irf", position), Keep::long_term,
                                      4 * arrival_axis_of(whole).bins(),
                                      [&] { return make_irf(position); });
}

IrfSource DecayFits::irf_for(const Stack& selected) const {
  return {[self = shared_from_this(), channels = selected.metadata().channels](Index c) {
            return self->irf_of(channels.at(c).number);
          },
          key_};
}

}  // namespace siffmount

#include "recording/dataset.hpp"

#include "readers/reader.hpp"
#include "recording/saved_shifts.hpp"

namespace siffmount {

Dataset::Dataset(const Context& context, RecordingFilesPtr files)
    : files_(std::move(files)),
      key_(context.key.with(files_->inputs.version)),
      settings_(read_settings(context.runtime, files_->settings, files_->overrides)),
      acquisition_(open_acquisition(context.runtime, *files_->source, settings_)),
      whole_(acquisition_.mosaic.stitched()),
      warnings_(whole_->metadata().warnings),
      charge_(runtime().memory().charge(8 * kKiB +
                                        16 * kKiB * std::ssize(acquisition_.mosaic.fields))) {
  if (context.enables_all) settings_.cells.enabled = settings_.events_enabled = true;
  settle_registration_settings();
  for (const Field& field : acquisition_.mosaic.fields) {
    std::optional<Motion::Given> given;
    if (settings_.registration.method == RegistrationSettings::Method::siffpy)
      given = saved_shifts(files_->siffpy_shifts.front(), acquisition_);
    motions_.push_back(
        std::make_shared<Motion>(field.stack, settings_.registration, context.engine, given));
  }
}

/// A setting for a whole folder may not suit every recording in it.
void Dataset::settle_registration_settings() {
  RegistrationSettings& chosen = settings_.registration;
  const std::vector<Channel>& channels = whole_->metadata().channels;
  if (chosen.channel && std::ranges::count(channels, *chosen.channel, &Channel::number) == 0) {
    warnings_.push_back(
        fmt::format("registration.channel is {}, which was not saved; channel {} is used",
                    *chosen.channel, channels.front().number));
    chosen.channel.reset();
  }
  if (chosen.method == RegistrationSettings::Method::siffpy &&
      (files_->siffpy_shifts.empty() || !acquisition_.page_of)) {
    warnings_.push_back(
        fmt::format("registration.method is siffpy, and there is no {0}/{0}_registration_info.h5; "
                    "the weighted method is used",
                    files_->source->stem));
    chosen.method = RegistrationSettings::Method::weighted;
  }
  if (!chosen.channel) chosen.channel = channels.front().number;
  if (!chosen.subpixel) chosen.subpixel = !acquisition_.counts_photons;
}

}  // namespace siffmount

#include "recording/dataset.hpp"

#include "readers/reader.hpp"
#include "recording/deposit.hpp"
#include "recording/saved_shifts.hpp"

namespace siffmount {
namespace {

std::vector<double> depths_of(const Field& field, const Stack& whole) {
  const Metadata& metadata = whole.metadata();
  std::vector<double> depths;
  depths.reserve(field.places.size());
  for (const Placement& place : field.places)
    depths.push_back(metadata.zs.empty() ? to_double(place.z) * metadata.dz.value_or(1)
                                         : metadata.zs.at(place.z));
  return depths;
}

}  // namespace

Dataset::Dataset(const Context& context, RecordingFilesPtr files, Links links)
    : files_(std::move(files)),
      key_(context.key.with(files_->inputs.version)),
      settings_(read_settings(context.runtime, files_->settings, files_->overrides)),
      acquisition_(open_acquisition(context.runtime, *files_->source, settings_)),
      whole_(acquisition_.mosaic.stitched()),
      warnings_(whole_->metadata().warnings),
      links_(std::move(links)),
      charge_(runtime().memory().charge(8 * kKiB +
                                        16 * kKiB * std::ssize(acquisition_.mosaic.fields))) {
  if (context.enables_all) settings_.cells.enabled = settings_.events_enabled = true;
  if (const auto& given = settings_.dark_level;
      given && given->size() != 1 && std::ssize(*given) != whole_->shape().c) {
    warnings_.push_back(
        fmt::format("dark_level is not used: it has {} values, and the recording has {} channel(s)",
                    given->size(), whole_->shape().c));
    settings_.dark_level.reset();
  }
  settings_.cells.method = settings_.cells.is_by_contrast() ? CellSettings::Method::contrast
                                                            : CellSettings::Method::activity;
  settle_registration_settings();
  const Mosaic& mosaic = acquisition_.mosaic;
  const RegistrationSettings& chosen = settings_.registration;
  const Dataset* anchor = usable_reference(links_.reference, mosaic, chosen, unmet_);
  const Dataset* zstack = usable_zstack(links_.zstack, mosaic, chosen, unmet_);
  for (const Field& field : mosaic.fields) {
    Motion::Guides guides;
    if (chosen.method == RegistrationSettings::Method::siffpy)
      guides.given = saved_shifts(files_->siffpy_shifts.front(), acquisition_);
    if (anchor != nullptr) guides.anchor = anchor->motion_of(field);
    if (zstack != nullptr) {
      guides.zstack = zstack->motion_of(field);
      guides.zstack_depths =
          depths_of(zstack->acquisition().mosaic.fields.at(field.number), *zstack->whole());
    }
    const std::vector<double> depths = depths_of(field, *whole_);
    guides.are_planes_in_order =
        std::ranges::is_sorted(depths) || std::ranges::is_sorted(depths, std::greater{});
    motions_.push_back(
        std::make_shared<Motion>(field.stack, chosen, context.engine, std::move(guides)));
  }
  if (chosen.axial && mosaic.planes > 1 && whole_->shape().t > 1 &&
      !motions_.front()->corrects_depth())
    unmet_.emplace_back(
        "registration.axial does nothing: it needs the weighted method, and planes in order of "
        "depth");
  std::ranges::copy(unmet_, std::back_inserter(warnings_));
  std::ranges::move(deposit_warnings(whole_->metadata(), settings_), std::back_inserter(warnings_));
}

std::function<void(const FileVisitor&)> Dataset::for_each_other_file() const {
  auto all = acquisition_.for_each_file;
  for (const Link* link : {&links_.reference, &links_.zstack}) {
    const auto more = link->dataset ? link->dataset->for_each_other_file() : nullptr;
    if (!more) continue;
    all = [all, more](const FileVisitor& visit) {
      if (all) all(visit);
      more(visit);
    };
  }
  return all;
}

double Dataset::dark_level(Index channel_number) const {
  const std::vector<Channel>& channels = whole_->metadata().channels;
  const auto channel = std::ranges::find(channels, channel_number, &Channel::number);
  if (const auto& given = settings_.dark_level)
    return given->at(given->size() == 1 ? 0 : channel - channels.begin());
  return acquisition_.counts_photons ? 0 : channel->dark_level.value_or(0);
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

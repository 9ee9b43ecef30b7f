#include "view/opened.hpp"

#include "analysis/flim/arrivals.hpp"
#include "readers/side_files/fictrac.hpp"
#include "readers/side_files/siffpy.hpp"
#include "runtime/store.hpp"
#include "stack/frames.hpp"
#include "stack/limits.hpp"

namespace siffmount {
namespace {

Settings settings_for(Runtime& runtime, const Located& located, const ViewOptions& options) {
  Settings settings;
  for (const InputFile& file : located.settings) {
    naming_file(file.path, [&] {
      settings.set_from_json(SourceFile(runtime, file.path).read_all(limits::kSettingsText));
    });
  }
  for (const auto& [key, value] : options.overrides) settings.set(key, value);
  if (options.is_export) settings.cells.enabled = settings.events_enabled = true;
  return settings;
}

/// SiffPy stores -1 as the frame's size less one.
double signed_shift(Index stored, Index length) {
  return to_double(wrapped(stored % length + length / 2, length) - length / 2);
}

}  // namespace

Opened::Opened(Runtime& runtime, const ViewOptions& options, const EnginePtr& engine,
               std::shared_ptr<const Located> located)
    : runtime_(runtime),
      located_(std::move(located)),
      settings_(settings_for(runtime, *located_, options)),
      acquisition_(open_acquisition(runtime, located_->source, settings_)),
      whole_(acquisition_.mosaic.stitched()),
      charge_(
          runtime.memory().charge(8 * kKiB + 16 * kKiB * std::ssize(acquisition_.mosaic.fields))) {
  // A setting for a whole folder may not suit every recording in it.
  std::optional<Index>& channel = settings_.registration.channel;
  const std::vector<Channel>& channels = whole_->metadata().channels;
  if (channel && std::ranges::count(channels, *channel, &Channel::number) == 0) {
    side_warnings_.push_back(
        fmt::format("registration.channel is {}, which was not saved; channel {} is used", *channel,
                    channels.front().number));
    channel.reset();
  }
  if (auto& method = settings_.registration.method;
      method == RegistrationSettings::Method::siffpy &&
      (located_->side.siffpy_shifts.empty() || !acquisition_.page_of)) {
    side_warnings_.push_back(
        fmt::format("registration.method is siffpy, and there is no {0}/{0}_registration_info.h5; "
                    "the weighted method is used",
                    located_->source.stem));
    method = RegistrationSettings::Method::weighted;
  }
  if (!channel) channel = channels.front().number;
  if (!settings_.registration.subpixel)
    settings_.registration.subpixel = !acquisition_.counts_photons;
  for (const Field& field : acquisition_.mosaic.fields)
    motions_[field.stack.get()] =
        std::make_shared<Motion>(field.stack, settings_.registration, engine, saved_shifts(field));
  read_saved_fits();
}

std::optional<Motion::Given> Opened::saved_shifts(const Field& field) const {
  if (settings_.registration.method != RegistrationSettings::Method::siffpy) return std::nullopt;
  const InputFile file = located_->side.siffpy_shifts.front();
  if (acquisition_.mosaic.fields.size() > 1)
    fail_in(file.path,
            "SiffPy's shifts are for whole pages, and this recording has several scan fields; "
            "choose another registration.method");
  const auto shift = [&runtime = runtime_, file, page_of = acquisition_.page_of,
                      shape = field.stack->shape()](Index t, Index z) {
    const auto all = runtime.cache().get(file.key().with("siffpy shifts"), Keep::long_term, 0,
                                         [&] { return read_siffpy_shifts(runtime, file.path); });
    for (Index c = 0; c < shape.c; ++c) {
      const Index page = page_of({t, c, z});
      const SavedShift* found = std::ranges::lower_bound(*all, page, {}, &SavedShift::page);
      if (found != all->end() && found->page == page)
        return Offset{signed_shift(found->dy, shape.y), signed_shift(found->dx, shape.x)};
    }
    fail_in(file.path, "it has no shift for timepoint {}, plane {}", t + 1, z + 1);
  };
  return Motion::Given{shift, file.key()};
}

void Opened::read_saved_fits() {
  if (!whole_->metadata().arrival) return;
  for (const InputFile& file : located_->side.flim_parameters) {
    try {
      const SavedFit saved =
          read_flim_parameters(runtime_, file.path, arrival_axis_of(*whole_).bin_ns);
      saved_fits_.emplace(saved.channel.value_or(0), std::pair(file.name(), saved.model));
    } catch (const Error& error) {
      side_warnings_.push_back(fmt::format("{} is not used: {}", file.name(), error.what()));
    }
  }
}

Opened::Fit Opened::fit(const Stack& photons, Index channel) const {
  const ArrivalAxis axis = arrival_axis_of(photons);
  for (const Index number : {photons.metadata().channels.at(channel).number, Index{0}}) {
    const auto saved = saved_fits_.find(number);
    if (saved != saved_fits_.end())
      return {assess_decay(axis, sampled_arrival_histogram(photons, channel).span(),
                           saved->second.second),
              saved->second.first};
  }
  const Index components = settings_.flim.components;
  return {remembered_value(runtime_, photons.key().with("fit", 1, channel, components, axis.bin_ns),
                           [&] {
                             return fit_decay(axis,
                                              sampled_arrival_histogram(photons, channel).span(),
                                              components);
                           }),
          std::nullopt};
}

IrfSource Opened::irf_for(const Stack& selected) const {
  Key key = whole_->key().with(settings_.flim.components,
                               settings_.flim.irf_offset_ns.value_or(kUnknown));
  for (const InputFile& file : located_->side.flim_parameters) key = key.with(file.key());
  const auto of_channel = [self = shared_from_this(), key,
                           channels = selected.metadata().channels](Index c) {
    if (const auto offset = self->settings_.flim.irf_offset_ns) return Irf{*offset, 0};
    const std::vector<Channel>& all = self->whole_->metadata().channels;
    const Index position =
        std::ranges::find(all, channels.at(c).number, &Channel::number) - all.begin();
    return *self->runtime_.cache().get(
        key.with("irf", position, arrival_axis_of(*self->whole_).bin_ns), Keep::long_term,
        sizeof(Irf), [&] {
          const DecayFit fit = self->fit(*self->whole_, position).fit;
          return fit.has_model() ? Irf{fit.model.irf_center.value, fit.model.irf_sigma.value}
                                 : Irf{};
        });
  };
  return {of_channel, key};
}

std::shared_ptr<const Masks> Opened::masks() const {
  return runtime_.cache().get(
      located_->everything.version.with("masks"), Keep::long_term, 0,
      [this] { return Masks::read(runtime_, located_->side.masks, whole_->shape()); });
}

BehaviorLog Opened::rows_of(const InputFile& log) const {
  return [this, log](const auto& sink) { read_fictrac_log(SourceFile(runtime_, log.path), sink); };
}

std::shared_ptr<const Opened::Behavior> Opened::behavior() const {
  return runtime_.cache().get(
      located_->everything.version.with("behavior"), Keep::long_term, 0, [this] {
        Behavior found;
        std::vector<std::pair<InputFile, ClockMatch>> matches;
        for (const InputFile& file : located_->side.logs) {
          try {
            if (is_fictrac_log(SourceFile(runtime_, file.path)))
              matches.emplace_back(
                  file, ClockMatch::of(rows_of(file), *whole_, settings_.utc_offset_hours));
          } catch (const Error& error) {
            found.warnings.push_back(
                fmt::format("the FicTrac log {} is not used: {}", file.name(), error.what()));
          }
        }
        if (matches.empty()) return found;
        found.warnings.clear();  // the others belong to other recordings
        std::ranges::stable_sort(matches, {}, [](const auto& match) {
          return std::pair(match.second.by_time_of_day, -match.second.overlap);
        });
        if (matches.size() > 1 &&
            matches[0].second.by_time_of_day == matches[1].second.by_time_of_day &&
            matches[1].second.overlap > matches[0].second.overlap - 0.5) {
          found.warnings.push_back(
              fmt::format("no FicTrac log is used: {} and {} both overlap the recording; keep one "
                          "of them beside it",
                          matches[0].first.name(), matches[1].first.name()));
          return found;
        }
        found.log = matches.front();
        if (matches[0].second.overlap < 0.95)
          found.warnings.push_back(
              fmt::format("the FicTrac log {} covers only {:.0f}% of the recording",
                          matches[0].first.name(), 100 * matches[0].second.overlap));
        return found;
      });
}

Buffer<BehaviorMeans> Opened::behavior_means() const {
  const auto found = behavior();
  if (!found->log) fail("{}: it has no FicTrac log", located_->name);
  const auto& log = *found->log;
  return remembered<BehaviorMeans>(
      runtime_, located_->pixels.version.with("behavior", log.first.key()), 100 * whole_->shape().t,
      [&] {
        return naming_file(log.first.path, [&] {
          return behavior_by_timepoint(rows_of(log.first), log.second, *whole_);
        });
      });
}

std::vector<std::string> Opened::warnings() const {
  std::vector<std::string> all = whole_->metadata().warnings;
  std::ranges::copy(side_warnings_, std::back_inserter(all));
  std::ranges::copy(masks()->warnings, std::back_inserter(all));
  std::ranges::copy(behavior()->warnings, std::back_inserter(all));
  return all;
}

}  // namespace siffmount

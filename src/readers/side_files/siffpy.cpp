#include "readers/side_files/siffpy.hpp"

#include "readers/hdf5/hdf5_input.hpp"
#include "runtime/text.hpp"
#include "stack/json.hpp"
#include "stack/limits.hpp"

namespace siffmount {
namespace {

double saved_number(const Json& object, std::string_view key) {
  const auto number = number_in(member(object, key));
  if (!number || *number < 0) fail("it gives no usable '{}'", key);
  return *number;
}

double saved_time(const Json& object, std::string_view key, const Json& file, double bin_ns) {
  const std::string unit = string_in(member(object.contains("units") ? object : file, "units"));
  if (unit == "nanoseconds") return saved_number(object, key);
  if (unit == "picoseconds") return saved_number(object, key) / 1000;
  if (unit == "countbins") return saved_number(object, key) * bin_ns;
  fail("its '{}' is in the unknown unit '{}'", key, unit);
}

}  // namespace

Buffer<SavedShift> read_siffpy_shifts(Runtime& runtime, const fs::path& path) {
  return naming_file(path, [&] {
    const auto group = Hdf5Input::open(runtime, path).child("yx_shifts");
    const auto pages = group ? group->child("frame_index") : std::nullopt;
    const auto values = group ? group->child("shift_values") : std::nullopt;
    if (!pages || !values) fail("it has no yx_shifts/frame_index and yx_shifts/shift_values");
    const std::vector<Index> numbers = pages->integers(limits::kIrregularPages);
    const std::vector<Index> pairs = values->integers(2 * std::ssize(numbers));
    if (pairs.size() != 2 * numbers.size()) fail("it does not hold one shift for each frame");
    auto shifts = runtime.memory().allocate<SavedShift>(std::ssize(numbers));
    for (Index i = 0; i < shifts.size(); ++i)
      shifts[i] = {numbers[i], pairs[2 * i], pairs[2 * i + 1]};
    std::ranges::sort(shifts, {}, &SavedShift::page);
    return shifts;
  });
}

SavedFit read_flim_parameters(Runtime& runtime, const fs::path& path, double bin_ns) {
  return naming_file(path, [&] {
    const Json file = parse_json(trim(
        to_utf8(TextDecoder().decode(SourceFile(runtime, path).read_all(limits::kSettingsText)))));
    SavedFit fit;
    if (const auto channel = number_in(member(file, "color_channel"));
        channel && *channel >= 0 && *channel < limits::kChannels)
      fit.channel = std::llround(*channel) + 1;
    DecayModel& model = fit.model;
    const auto components = items_of(member(file, "exps"));
    if (components.empty() || std::ssize(components) > DecayModel::kMostComponents)
      fail("it must have 1 to 3 'exps'");
    for (const Json* item : components) {
      DecayModel::Component& component = model.components.at(model.count++);
      component.tau.value = saved_time(*item, "tau", file, bin_ns);
      component.fraction.value = saved_number(*item, "frac");
      if (component.tau.value == 0) fail("it gives a lifetime of 0");
    }
    std::ranges::stable_sort(std::span(model.components).first(model.count), {},
                             [](const auto& component) { return component.tau.value; });
    model.irf_center.value = saved_time(member(file, "irf"), "tau_offset", file, bin_ns);
    model.irf_sigma.value = saved_time(member(file, "irf"), "tau_g", file, bin_ns);
    model.background.value = number_in(member(file, "noise")).value_or(0);
    return fit;
  });
}

}  // namespace siffmount

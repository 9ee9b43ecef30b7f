#include "outputs/report/sections.hpp"
#include "stack/frames.hpp"

namespace siffmount {
namespace {

std::string motion(const ReportSample& sample) {
  const Index z = sample.excerpt->planes()[0];
  const Field& field = *std::ranges::find_if(
      sample.excerpt->mosaic().fields,
      [z](const Field& each) { return std::ranges::count(each.places, z, &Placement::z) > 0; });
  const Index plane = std::ranges::find(field.places, z, &Placement::z) - field.places.begin();
  html::Plot plot{
      "The correction applied to the first plane", "timepoint", "pixels", {{"dy", {}}, {"dx", {}}}};
  for (Index i = 0; i < sample.timepoints.size(); ++i) {
    const Offset shift =
        sample.excerpt->dataset()
            .motion_of(field)
            ->correction(
                sample.excerpt->timepoints()[sample.timepoints[i] * sample.excerpt->pool()], plane)
            .shift;
    plot.series[0].points.push_back({to_double(sample.timepoints[i] + 1), shift.y});
    plot.series[1].points.push_back({to_double(sample.timepoints[i] + 1), shift.x});
  }
  return html::figure(plot);
}

std::string registration_text(const ReportSample& sample) {
  std::string body = html::heading("Registration");
  body += html::note(fmt::format(
      "Means of {} of the {} timepoints in {} of the {} planes, as scanned.",
      sample.timepoints.size(), sample.shape().t, sample.planes.size(), sample.shape().z));
  for (Index i = 0; i < sample.planes.size(); ++i) {
    const html::Picture after = sample.picture(sample.excerpt->registered(), sample.planes[i]);
    html::Picture before = after;
    before.values = sample.picture(sample.excerpt->raw(), sample.planes[i]).values;
    body += html::figure(before, fmt::format("Plane {}, raw", sample.planes[i] + 1)) +
            html::figure(after, fmt::format("Plane {}, registered", sample.planes[i] + 1));
  }
  return body + "<br>" + motion(sample);
}

}  // namespace

constexpr ReportSection kRegistrationSection{
    [](const ReportSample& sample) { return 2 * sample.pictures_bound() + html::plot_bound(2); },
    registration_text};

}  // namespace siffmount

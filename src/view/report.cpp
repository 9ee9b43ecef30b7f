#include <numbers>

#include "analysis/flim/arrivals.hpp"
#include "analysis/flim/decay_curve.hpp"
#include "formats/html.hpp"
#include "formats/metadata_json.hpp"
#include "formats/text_files.hpp"
#include "runtime/workers.hpp"
#include "stack/frames.hpp"
#include "stack/over_time.hpp"
#include "view/tree.hpp"

namespace siffmount {
namespace {

constexpr Index kLongestSide = 256;
constexpr Index kMostPlanes = 32;
constexpr Index kMostChannels = 4;
constexpr Index kExampleTraces = 5;
/// What the page may read, and so how long it takes, is bounded by these.
constexpr Index kMostTimepoints = 200;
constexpr Index kMostPixels = 100'000'000;

class Report {
 public:
  explicit Report(SelectedPtr selected)
      : selected_(std::move(selected)),
        stack_(selected_->registered()),
        shape_(stack_->shape()),
        step_(ceil_div(std::max(shape_.y, shape_.x), kLongestSide)),
        planes_(IndexList::sample(kMostPlanes, shape_.z)),
        sample_(IndexList::sample(std::clamp<Index>(kMostPixels / (shape_.y * shape_.x) /
                                                        planes_.size() / selected_->pool(),
                                                    1, kMostTimepoints),
                                  shape_.t)) {}

  Index size_bound() const {
    const Index channels = stack_->metadata().arrival ? std::min(shape_.c, kMostChannels) : 0;
    const Index outlined = static_cast<Index>(selected_->has_regions()) +
                           static_cast<Index>(selected_->settings().cells.enabled);
    return 8 * kKiB + std::ssize(summary()) +
           (2 + outlined) * planes_.size() *
               html::figure_bound(ceil_div(shape_.y, step_), ceil_div(shape_.x, step_)) +
           (1 + 3 * channels) * html::plot_bound(2) + outlined * html::plot_bound(kExampleTraces);
  }

  std::string text() const {
    std::string body = summary() + html::heading("Registration");
    body += html::note(
        fmt::format("Means of {} of the {} timepoints in {} of the {} planes, as scanned.",
                    sample_.size(), shape_.t, planes_.size(), shape_.z));
    for (Index i = 0; i < planes_.size(); ++i) {
      const html::Picture after = picture(stack_, planes_[i]);
      html::Picture before = after;
      before.values = picture(selected_->raw(), planes_[i]).values;
      body += html::figure(before, fmt::format("Plane {}, raw", planes_[i] + 1)) +
              html::figure(after, fmt::format("Plane {}, registered", planes_[i] + 1));
    }
    body += "<br>" + motion();
    if (stack_->metadata().arrival) body += html::heading("Lifetimes");
    for (Index c = 0; stack_->metadata().arrival && c < std::min(shape_.c, kMostChannels); ++c)
      body += decay(c) + phasor(c) + "<br>";
    if (const auto regions = selected_->regions(); !regions.empty())
      body +=
          html::heading(fmt::format("Regions: {}", regions.size())) + outlined(regions, regions);
    if (selected_->settings().cells.enabled) {
      const Cells cells =
          selected_->cells(sample_.size() < shape_.t ? std::optional(sample_) : std::nullopt);
      body += html::heading(fmt::format("Cells: {}", cells.list().size()));
      if (sample_.size() < shape_.t)
        body += html::note(
            "Found in this page's sample; cells/ uses all timepoints, and may number them "
            "otherwise.");
      body +=
          outlined(cells.outlines(), cells.discs(selected_->settings().cells.neighborhood_size));
    }
    return html::page(stack_->metadata().name, body);
  }

 private:
  std::string summary() const {
    const Json all = metadata_summary(*selected_->shown(selected_->raw()));
    std::vector<std::pair<std::string, std::string>> rows;
    for (const auto& [name, key, unit] :
         std::initializer_list<std::array<const char*, 3>>{{"Format", "format", ""},
                                                           {"Stack", "stack_type", ""},
                                                           {"Started", "start_time", ""},
                                                           {"Timepoints", "num_timepoints", ""},
                                                           {"Planes", "num_zplanes", ""},
                                                           {"Channels", "channels", ""},
                                                           {"Width", "Lx", " px"},
                                                           {"Height", "Ly", " px"},
                                                           {"Pixel type", "dtype", ""},
                                                           {"dx", "dx", " µm"},
                                                           {"dy", "dy", " µm"},
                                                           {"dz", "dz", " µm"},
                                                           {"Rate of a plane", "fs", " Hz"},
                                                           {"Scan fields", "num_mrois", ""}}) {
      const Json& value = all.at(key);
      std::string shown =
          value.is_number() ? fmt::format("{:.7g}", value.get<double>()) : string_in(value);
      if (value.is_array()) shown = fmt::format("{}", fmt::join(numbers_in(value), ", "));
      rows.emplace_back(name, value.is_null() ? "unknown" : shown + unit);
    }
    std::string text = html::facts(rows);
    for (const std::string& warning : selected_->opened().warnings())
      text += html::note(warning, true);
    return text;
  }

  StackPtr sampled(const StackPtr& stack, Index c, Index z) const {
    return subset(stack, {.t = sample_, .c = IndexList::range(c, 1), .z = IndexList::range(z, 1)});
  }

  /// The first channel's mean, averaged down to the page's size.
  html::Picture picture(const StackPtr& stack, Index z) const {
    const StackPtr mean = mean_over_time(sampled(stack, 0, z));
    html::Picture result{Volume<float, 2>({ceil_div(shape_.y, step_), ceil_div(shape_.x, step_)})};
    const auto row = allocate_volume<float, 3>(stack->runtime(), {1, 1, shape_.x});
    const auto share = [this](Index at, Index length) {
      return 1 / static_cast<float>(std::min(step_, length - at / step_ * step_));
    };
    for (Index y = 0; y < shape_.y; ++y) {
      mean->read({0, 0, 0, y, 0}, row);
      for (Index x = 0; x < shape_.x; ++x)
        result.values(y / step_, x / step_) +=
            std::isfinite(row(0, 0, x)) ? row(0, 0, x) * share(y, shape_.y) * share(x, shape_.x)
                                        : 0;
    }
    std::vector<float> sorted(result.values.data(), result.values.data() + result.values.size());
    std::ranges::sort(sorted);
    result.black = sorted[sorted.size() / 100];
    result.white = sorted[sorted.size() * 998 / 1000];
    const Metadata& metadata = stack->metadata();
    result.stretch = metadata.dx && metadata.dy ? *metadata.dy / *metadata.dx : 1;
    return result;
  }

  std::string motion() const {
    const Index z = selected_->planes()[0];
    const Field& field = *std::ranges::find_if(selected_->mosaic().fields, [z](const Field& each) {
      return std::ranges::count(each.places, z, &Placement::z) > 0;
    });
    const Index plane = std::ranges::find(field.places, z, &Placement::z) - field.places.begin();
    html::Plot plot{"The correction applied to the first plane",
                    "timepoint",
                    "pixels",
                    {{"dy", {}}, {"dx", {}}}};
    for (Index i = 0; i < sample_.size(); ++i) {
      const Offset shift =
          selected_->opened()
              .motion_of(field)
              ->correction(selected_->timepoints()[sample_[i] * selected_->pool()], plane)
              .shift;
      plot.series[0].points.push_back({to_double(sample_[i] + 1), shift.y});
      plot.series[1].points.push_back({to_double(sample_[i] + 1), shift.x});
    }
    return html::figure(plot);
  }

  std::string decay(Index c) const {
    const Stack& photons = *selected_->photons();
    const ArrivalAxis axis = arrival_axis_of(photons);
    const std::vector<double> counts = folded(axis, sampled_arrival_histogram(photons, c).span());
    const DecayFit fit = selected_->opened().fit(photons, c).fit;
    const std::vector<double> shares = fit.has_model()
                                           ? model_curve(axis, fit.model)
                                           : std::vector<double>(counts.size(), kUnknown);
    std::string caption = fmt::format(
        "Channel {}, {} photons:", photons.metadata().channels.at(c).number, fit.photons);
    for (const auto& [tau, fraction] : std::span(fit.model.components).first(fit.model.count))
      caption += fmt::format(" {:.3g} ns ({:.0f}%)", tau.value, 100 * fraction.value);
    if (fit.status != DecayFit::Status::ok) caption += " no reliable fit; see fit.json";
    html::Plot curve{
        caption, "arrival time, ns", "log10 photons", {{"measured", {}, true}, {"fit", {}}}};
    html::Plot residuals{fmt::format("Residuals; reduced deviance {:.2f}", fit.reduced_deviance),
                         "arrival time, ns",
                         "standard deviations",
                         {{"residual", {}, true}}};
    for (Index bin = 0; bin < axis.period_bins;
         bin += ceil_div(axis.period_bins, html::kMostPoints)) {
      const double time = to_double(bin) * axis.bin_ns;
      const double expected = shares[bin] * to_double(fit.photons);
      curve.series[0].points.push_back({time, std::log10(counts[bin])});
      curve.series[1].points.push_back({time, expected > 0.1 ? std::log10(expected) : kUnknown});
      residuals.series[0].points.push_back({time, deviance_residual(counts[bin], expected)});
    }
    return html::figure(curve) + html::figure(residuals);
  }

  std::string phasor(Index c) const {
    constexpr Index kPatches = 24;
    const ArrivalAxis axis = arrival_axis_of(*stack_);
    const PhotonAdder adder(axis);
    std::vector<PhotonSums> patches(kPatches * kPatches);
    for (Index i = 0; i < sample_.size(); ++i) {
      stack_->read_photons({sample_[i], c, planes_[0]}, [&](std::span<Photon> photons) {
        for (const Photon photon : photons)
          adder.add(
              patches[photon.y * kPatches / shape_.y * kPatches + photon.x * kPatches / shape_.x],
              photon.bin);
      });
    }
    html::Plot plot{"Phasors of patches of the first plane, corrected for the IRF",
                    "g",
                    "s",
                    {{"patches", {}, true}, {"one exponential", {}}}};
    const Irf irf = selected_->opened().irf_for(*stack_).of_channel(c);
    for (const PhotonSums& patch : patches) {
      if (patch.count >= 30)
        plot.series[0].points.push_back(
            {patch.phasor(axis, irf).real(), patch.phasor(axis, irf).imag()});
    }
    for (int i = 0; i <= 60; ++i)
      plot.series[1].points.push_back(
          {0.5 + std::cos(i * std::numbers::pi / 60) / 2, std::sin(i * std::numbers::pi / 60) / 2});
    return html::figure(plot);
  }

  std::string outlined(const std::vector<Region>& outlines, std::vector<Region> measured) const {
    std::string text;
    for (Index i = 0; i < planes_.size(); ++i) {
      html::Picture marked = picture(stack_, planes_[i]);
      marked.labels = Volume<std::uint32_t, 2>(marked.values.shape());
      for (std::size_t number = 0; number < outlines.size(); ++number) {
        for (const PixelRun& run : outlines[number].runs) {
          for (Index x = run.left; run.z == planes_[i] && x < run.right; ++x)
            marked.labels(run.y / step_, x / step_) = static_cast<std::uint32_t>(number + 1);
        }
      }
      text += html::figure(marked, fmt::format("Plane {}", planes_[i] + 1));
    }
    measured.resize(std::min(std::ssize(measured), kExampleTraces));
    const Traces traces(subset(stack_, {.t = sample_, .c = IndexList::range(0, 1)}),
                        subset(selected_->coverage(), {.t = sample_}), measured,
                        Traces::Intensity::mean);
    html::Plot plot{"Example traces in the first channel", "timepoint", "mean intensity", {}};
    for (Index series = 0; series < traces.series(); ++series) {
      plot.series.push_back({measured[series].name, {}});
      for (Index i = 0; i < sample_.size(); ++i)
        plot.series.back().points.push_back(
            {to_double(sample_[i] + 1),
             traces.intensities(
                 i / traces.block_size())[i % traces.block_size() * traces.series() + series]});
    }
    return text + html::figure(plot);
  }

  SelectedPtr selected_;
  StackPtr stack_;
  Shape shape_;
  Index step_;
  IndexList planes_;
  IndexList sample_;
};

}  // namespace

VirtualFilePtr report_html(const SelectedPtr& selected) {
  const Report report(selected);
  return padded_text_file(selected->runtime(), selected->key().with("report"), report.size_bound(),
                          [report] { return report.text(); });
}

}  // namespace siffmount

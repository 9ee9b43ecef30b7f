#include "analysis/preview.hpp"
#include "formats/text_files.hpp"
#include "outputs/output.hpp"
#include "outputs/report/sections.hpp"

namespace siffmount {
namespace {

constexpr Index kLongestSide = 256;
constexpr Index kMostPlanes = 32;
/// What the page may read, and so how long it takes, is bounded by these.
constexpr Index kMostTimepoints = 200;
constexpr Index kMostPixels = 100'000'000;
/// The style sheet, the headings and the notes.
constexpr Index kFrameBound = 8 * kKiB;

constexpr std::array kSections{&kSummarySection, &kRegistrationSection, &kLifetimeSection,
                               &kRegionSection};

VirtualFilePtr report_html(const Subject& subject) {
  const ReportSample sample(subject.excerpt, subject.annotations());
  Index size = kFrameBound;
  for (const ReportSection* section : kSections) size += section->size_bound(sample);
  return padded_text_file(subject.runtime(),
                          sample.excerpt->key().with("report", sample.annotations->key), size,
                          [sample] {
                            std::string body;
                            for (const ReportSection* section : kSections)
                              body += section->text(sample);
                            return html::page(sample.excerpt->registered()->metadata().name, body);
                          });
}

}  // namespace

ReportSample::ReportSample(ExcerptPtr shown, AnnotationsPtr side)
    : excerpt(std::move(shown)),
      annotations(std::move(side)),
      step(ceil_div(std::max(shape().y, shape().x), kLongestSide)),
      planes(IndexList::sample(kMostPlanes, shape().z)),
      timepoints(IndexList::sample(
          std::clamp<Index>(kMostPixels / (shape().y * shape().x) / planes.size() / excerpt->pool(),
                            1, kMostTimepoints),
          shape().t)) {}

html::Picture ReportSample::picture(const StackPtr& stack, Index z) const {
  const Preview preview = Preview::of(
      subset(stack, {.t = timepoints, .c = IndexList::range(0, 1), .z = IndexList::range(z, 1)}),
      step);
  const Metadata& metadata = stack->metadata();
  return {preview.values,
          {},
          preview.black,
          preview.white,
          metadata.dx && metadata.dy ? *metadata.dy / *metadata.dx : 1};
}

Index ReportSample::pictures_bound() const {
  return planes.size() * html::figure_bound(ceil_div(shape().y, step), ceil_div(shape().x, step));
}

extern const Output kReportHtml{
    .name = "report.html", .needs = Needs::side_files, .file = report_html};

}  // namespace siffmount

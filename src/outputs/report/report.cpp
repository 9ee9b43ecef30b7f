#include "formats/text_files.hpp"
#include "outputs/output.hpp"
#include "outputs/report/sections.hpp"
#include "runtime/jobs.hpp"

namespace siffmount {
namespace {

/// The style sheet, the headings and the notes.
constexpr Index kFrameBound = 8 * kKiB;

constexpr std::array kSections{&kVerdictSection, &kSummarySection, &kRegistrationSection,
                               &kRegionSection, &kLifetimeSection};

std::string page_of(const ReportSample& sample) {
  std::string body;
  for (const ReportSection* section : kSections) body += section->text(sample);
  return html::page(sample.excerpt->raw()->metadata().name, body);
}

VirtualFilePtr report_html(const Subject& subject) {
  const ReportSample sample(subject.excerpt, subject.annotations());
  Index size = kFrameBound;
  for (const ReportSection* section : kSections) size += section->size_bound(sample);
  return padded_text_file(subject.runtime(),
                          sample.excerpt->key().with("report", sample.annotations->key), size,
                          [sample] { return page_of(sample); });
}

}  // namespace

extern const Output kReportHtml{.name = "report.html",
                                .needs = Needs::side_files,
                                .file = report_html,
                                // All that it takes from the pixels is kept in the store.
                                .warm_from_all = [](const Subject& subject) {
                                  const JobScope no_progress(0, 0);
                                  page_of({subject.excerpt, subject.annotations()});
                                }};

}  // namespace siffmount

// The parts of report.html. Each can say how long it may be before it reads any pixel.
#pragma once

#include "formats/html.hpp"
#include "recording/annotations.hpp"
#include "recording/excerpt.hpp"

namespace siffmount {

/// What the page is made from: few enough timepoints and planes to bound how long it takes.
struct ReportSample {
  ReportSample(ExcerptPtr shown, AnnotationsPtr side);

  const Shape& shape() const { return excerpt->registered()->shape(); }
  /// The first channel's mean in one plane, at the page's size.
  html::Picture picture(const StackPtr& stack, Index z) const;
  /// For one picture of each plane.
  Index pictures_bound() const;

  ExcerptPtr excerpt;
  AnnotationsPtr annotations;
  Index step;  ///< pixels of a frame to one of a picture
  IndexList planes;
  IndexList timepoints;
};

struct ReportSection {
  Index (*size_bound)(const ReportSample&);
  std::string (*text)(const ReportSample&);
};

extern const ReportSection kSummarySection, kRegistrationSection, kLifetimeSection, kRegionSection;

}  // namespace siffmount

// The parts of report.html. Each can say how long it may be before it reads any pixel.
#pragma once

#include "formats/html.hpp"
#include "recording/annotations.hpp"
#include "recording/tiles.hpp"

namespace siffmount {

/// What the page is made from: few enough timepoints and planes to bound how long it takes.
struct ReportSample {
  ReportSample(ExcerptPtr shown, AnnotationsPtr side);

  const Shape& shape() const { return excerpt->raw()->shape(); }
  StackPtr raw() const { return subset(excerpt->raw(), {.t = timepoints}); }
  StackPtr registered() const;
  /// Of its planes.
  std::vector<Tile> tiles() const;
  /// Its timepoints as the whole recording numbers them.
  IndexList in_recording() const;

  /// With its proportions and its scale, and no values.
  html::Picture frame() const;
  /// The mean of one plane and channel, at the page's size.
  html::Picture picture(const StackPtr& stack, Index z, Index c) const;
  /// For one picture of each plane.
  Index pictures_bound() const;

  ExcerptPtr excerpt;
  AnnotationsPtr annotations;
  Index channels;
  IndexList planes;
  IndexList timepoints;
  Index step;  ///< pixels of a frame to one of a picture
};

struct ReportSection {
  Index (*size_bound)(const ReportSample&);
  std::string (*text)(const ReportSample&);
};

extern const ReportSection kVerdictSection, kSummarySection, kRegistrationSection, kRegionSection,
    kLifetimeSection;

}  // namespace siffmount

#include "outputs/region_tables.hpp"
#include "recording/regions.hpp"

namespace siffmount {
namespace {

Node rois_folder(const Subject& subject) {
  return Node::folder("", [=] {
    return region_tables(
        subject, [=] { return RegionSet::of_masks(*subject.excerpt, *subject.annotations()); },
        PhotonTables::lifetime_phasor_and_histogram);
  });
}

}  // namespace

extern const Output kRois{.name = "rois",
                          .exists =
                              [](const Subject& subject) {
                                return has_regions(*subject.excerpt, *subject.annotations());
                              },
                          .needs = Needs::side_files,
                          .folder = rois_folder};

}  // namespace siffmount

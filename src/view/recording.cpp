#include "siffmount/recording.hpp"

#include "recording/decay_fits.hpp"
#include "view/opener.hpp"

namespace siffmount {

Recording Recording::open(Runtime& runtime, const fs::path& path, const Overrides& overrides,
                          Device device) {
  const Opener opener(runtime, {.data = path, .overrides = overrides, .device = device});
  const Catalog& catalog = opener.catalog();
  const std::vector<std::string> names = catalog.names_in(catalog.root());
  const auto place =
      names.size() == 1 ? catalog.child(catalog.root(), names.front()) : std::nullopt;
  const auto files = place ? catalog.recording_at(*place) : nullptr;
  if (!files) fail_in(path, "it is not one recording");
  const Subject whole =
      opener.subject_of(*place, std::make_shared<Dataset>(opener.context(), files));
  Recording recording{whole.excerpt->raw(), whole.excerpt->registered(), nullptr, nullptr};
  if (recording.raw->metadata().arrival) {
    const IrfSource irf = DecayFits::of(*whole.annotations())->irf_for(*recording.raw);
    recording.raw_lifetime = lifetime_stack(recording.raw, irf);
    recording.registered_lifetime = lifetime_stack(recording.registered, irf);
  }
  return recording;
}

}  // namespace siffmount

// The other recordings that registration.reference and registration.zstack name.
#pragma once

#include "analysis/registration/motion.hpp"
#include "stack/mosaic.hpp"

namespace siffmount {

class Dataset;

/// What a setting's path has led to. Both are empty if it is unset, or names the recording itself.
struct Link {
  std::shared_ptr<const Dataset> dataset;
  std::string problem;
  bool is_circular = false;
};

struct Links {
  Link reference, zstack;
};

/// The linked recording if it can serve that end. Otherwise null, and `unmet` is told why.
const Dataset* usable_reference(const Link& link, const Mosaic& own,
                                const RegistrationSettings& settings,
                                std::vector<std::string>& unmet);
const Dataset* usable_zstack(const Link& link, const Mosaic& own,
                             const RegistrationSettings& settings, std::vector<std::string>& unmet);

}  // namespace siffmount

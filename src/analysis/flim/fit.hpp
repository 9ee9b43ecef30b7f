// Fits decay models to a histogram of arrival times.
#pragma once

#include <span>
#include <vector>

#include "stack/decay_model.hpp"

namespace siffmount {

struct DecayFit {
  enum class Status : std::uint8_t {
    ok,
    too_few_photons,  ///< the model is absent, or only its instrument response is to be trusted
    undetermined,     ///< the photons cannot tell so many components apart
    no_decay,         ///< the arrivals are spread evenly, so there is no model
  };

  bool has_model() const { return model.count > 0; }

  Status status = Status::too_few_photons;
  DecayModel model;
  Index photons = 0;
  /// The Poisson deviance over the degrees of freedom: near 1 for a model that explains the data.
  double reduced_deviance = kUnknown;
};

/// A histogram with the bins past the laser period put back at its start.
std::vector<double> folded(const ArrivalAxis& axis, std::span<const std::uint64_t> histogram);

/// The model of greatest Poisson likelihood. It needs no starting values.
DecayFit fit_decay(const ArrivalAxis& axis, std::span<const std::uint64_t> histogram,
                   Index components);

/// How well a model from elsewhere explains a histogram.
DecayFit assess_decay(const ArrivalAxis& axis, std::span<const std::uint64_t> histogram,
                      const DecayModel& model);

/// The signed root of one bin's deviance, which is about normal for a true model.
double deviance_residual(double observed, double expected);

}  // namespace siffmount

// The histogram that a decay model predicts.
#pragma once

#include <vector>

#include "stack/decay_model.hpp"

namespace siffmount {

/// The share of one exponential's photons in each bin of a laser period, earlier pulses included.
/// Bin k is centred on the time k x `bin_ns`.
std::vector<double> component_curve(const ArrivalAxis& axis, double tau, double irf_center,
                                    double irf_sigma);

/// The same for a whole model. The shares sum to 1.
std::vector<double> model_curve(const ArrivalAxis& axis, const DecayModel& model);

}  // namespace siffmount

// The histogram that a decay model predicts.
#pragma once

#include <vector>

#include "siffmount/metadata.hpp"
#include "stack/decay_model.hpp"

namespace siffmount {

/// A measured instrument response: its share in each bin of a laser period. Empty for a Gaussian.
using Response = std::vector<double>;

/// When a measured response peaks, in ns. That stands for its centre.
double peak_time(const ArrivalAxis& axis, const Response& measured);

/// The share of one exponential's photons in each bin of a laser period, earlier pulses included,
/// behind the model's response. Bin k is centred on the time k x `bin_ns`.
std::vector<double> component_curve(const ArrivalAxis& axis, const DecayModel& model,
                                    const Response& measured, double tau);

/// The same for a whole model. The shares sum to 1.
std::vector<double> model_curve(const ArrivalAxis& axis, const DecayModel& model,
                                const Response& measured);

}  // namespace siffmount

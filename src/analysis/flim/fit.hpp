// Fits decay models to a histogram of arrival times.
#pragma once

#include <span>
#include <vector>

#include "analysis/flim/decay_curve.hpp"
#include "stack/decay_model.hpp"

namespace siffmount {

struct DecayFit {
  enum class Status : std::uint8_t {
    ok,
    too_few_photons,  ///< the model is absent, or only its instrument response is to be trusted
    undetermined,     ///< the photons cannot tell so many components apart
    no_decay,         ///< the arrivals are spread evenly, so there is no model
    poor_fit,         ///< the model does not explain the histogram
  };

  bool has_model() const { return model.count > 0; }

  Status status = Status::too_few_photons;
  DecayModel model;
  Index photons = 0;
  /// The Poisson deviance over the degrees of freedom: near 1 for a model that explains the data.
  double reduced_deviance = kUnknown;
};

/// What is fitted.
struct DecayForm {
  Index components = 2;
  bool may_have_tail = true;
  Response measured{};
};

/// The bins that lie wholly within the laser's period.
std::vector<double> whole_bins(const ArrivalAxis& axis, std::span<const std::uint64_t> histogram);

/// The model of greatest Poisson likelihood. It needs no starting values. It has a tail if the data
/// asks for one, and its errors allow for that choice being wrong.
DecayFit fit_decay(const ArrivalAxis& axis, std::span<const std::uint64_t> histogram,
                   const DecayForm& form);

/// How well a model from elsewhere explains a histogram.
DecayFit assess_decay(const ArrivalAxis& axis, std::span<const std::uint64_t> histogram,
                      const DecayModel& model);

/// The signed root of one bin's deviance, which is about normal for a true model.
double deviance_residual(double observed, double expected);

}  // namespace siffmount

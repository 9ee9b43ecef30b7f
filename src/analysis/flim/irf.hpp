// What turns arrival times into lifetimes and phasors.
#pragma once

#include <complex>
#include <functional>

#include "analysis/flim/decay_curve.hpp"
#include "siffmount/key.hpp"

namespace siffmount {

/// The instrument's part in one channel's arrival times. Times are in ns.
struct Irf {
  /// A lifetime is the mean arrival time less the centre, which may be NaN.
  static Irf plain(const ArrivalAxis& axis, double center, double sigma);

  /// Each bin is given a delay such that the mean over the photons of any exponential, with the
  /// model's background and what it leaves for later pulses, is its lifetime. That holds for any
  /// mixture too, and for any number of photons.
  static Irf corrected(const ArrivalAxis& axis, const DecayModel& model, const Response& measured);

  std::uint32_t delay_of(std::uint32_t bin) const {
    return delays ? (*delays)[bin < delays->size() ? bin : bin % delays->size()] : bin;
  }
  double lifetime(double mean_delay) const { return mean_delay * delay_step - delay_zero; }
  Key delays_key() const {
    return delays ? Key{}.with_bytes(std::as_bytes(std::span(*delays))) : Key{};
  }

  double center = kUnknown;
  /// At the laser's frequency, of photons with no lifetime.
  std::complex<double> phasor{kUnknown, kUnknown};
  /// For each bin, in steps, so that sums are exact. Null where it is the bin's number.
  std::shared_ptr<const std::vector<std::uint32_t>> delays{};
  double delay_step = 0, delay_zero = kUnknown;
};

/// Gives each channel's IRF when it is first needed. `key` stands for all of them.
struct IrfSource {
  std::function<Irf(Index channel)> of_channel;
  Key key;
};

}  // namespace siffmount

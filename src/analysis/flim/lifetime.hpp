// Empirical lifetimes and phasors, which need no model.
#pragma once

#include <complex>

#include "runtime/memory.hpp"
#include "siffmount/stack.hpp"

namespace siffmount {

/// When the laser pulse arrives and how wide it is, in ns. NaN where that is not known.
struct Irf {
  double center = kUnknown;
  double sigma = 0;
};

/// Gives each channel's IRF when it is first needed. `key` stands for all of them.
struct IrfSource {
  std::function<Irf(Index channel)> of_channel;
  Key key;
};

/// What lifetime and phasor need to know about a set of photons. Sets combine by adding.
struct PhotonSums {
  double count = 0;
  double bins = 0;  ///< as stored, also past the period
  double cosines = 0, sines = 0;

  /// The mean arrival time after the pulse, in ns. NaN without photons.
  double lifetime(const ArrivalAxis& axis, const Irf& irf) const {
    return bins / count * axis.bin_ns - irf.center;
  }
  /// g + i s at the laser's frequency, with the IRF's delay and width taken out.
  std::complex<double> phasor(const ArrivalAxis& axis, const Irf& irf) const;
};

/// Adds photons to `PhotonSums`.
class PhotonAdder {
 public:
  explicit PhotonAdder(const ArrivalAxis& axis);

  void add(PhotonSums& sums, std::uint32_t bin) const {
    const std::complex<double>& turn = turns_[bin < turns_.size() ? bin : bin % turns_.size()];
    sums = {sums.count + 1, sums.bins + bin, sums.cosines + turn.real(), sums.sines + turn.imag()};
  }

 private:
  std::vector<std::complex<double>> turns_;
};

/// Over all timepoints of one channel and plane, in each of `side` x `side` patches of the frame.
std::vector<PhotonSums> patch_sums(const Stack& source, Index c, Index z, Index side);

/// The empirical lifetime of every pixel of every frame, as float32.
StackPtr lifetime_stack(const StackPtr& source, const IrfSource& irf);

enum class PooledMap : std::uint8_t { lifetime, phasor_g, phasor_s };

/// The same with all time pooled. The three maps share one pass, which is kept in the store.
StackPtr pooled_map(const StackPtr& source, const IrfSource& irf, PooledMap map);

}  // namespace siffmount

// Empirical lifetimes and phasors, which need no model.
#pragma once

#include <complex>

#include "analysis/flim/irf.hpp"
#include "runtime/memory.hpp"
#include "siffmount/stack.hpp"

namespace siffmount {

/// What lifetime and phasor need to know about a set of photons. Sets combine by adding.
struct PhotonSums {
  double count = 0;
  double delays = 0;  ///< as `Irf::delay_of` gives them
  double cosines = 0, sines = 0;

  /// In ns. NaN without photons.
  double lifetime(const Irf& irf) const { return irf.lifetime(delays / count); }
  /// g + i s at the laser's frequency, with the IRF's delay and width taken out.
  std::complex<double> phasor(const Irf& irf) const;
};

/// Adds photons to `PhotonSums`.
class PhotonAdder {
 public:
  PhotonAdder(const ArrivalAxis& axis, Irf irf);

  void add(PhotonSums& sums, std::uint32_t bin) const {
    const std::complex<double>& turn = turns_[bin < turns_.size() ? bin : bin % turns_.size()];
    sums = {sums.count + 1, sums.delays + irf_.delay_of(bin), sums.cosines + turn.real(),
            sums.sines + turn.imag()};
  }

 private:
  Irf irf_;
  std::vector<std::complex<double>> turns_;
};

/// Over all timepoints of one channel and plane, in squares of `side` pixels, row by row. They are
/// kept in the store.
Buffer<PhotonSums> patch_sums(const Stack& source, const Irf& irf, Index c, Index z, Index side);

/// The empirical lifetime of every pixel of every frame, as float32.
StackPtr lifetime_stack(const StackPtr& source, const IrfSource& irf);

enum class PooledMap : std::uint8_t { lifetime, phasor_g, phasor_s };

/// The same with all time pooled. The three maps share one pass, which is kept in the store.
StackPtr pooled_map(const StackPtr& source, const IrfSource& irf, PooledMap map);

}  // namespace siffmount

// Photons counted by their arrival times.
#pragma once

#include "analysis/flim/fit.hpp"
#include "runtime/memory.hpp"
#include "siffmount/stack.hpp"

/// Histograms of arrival times, for stacks with photons and an arrival axis. All are kept in the
/// store.
namespace siffmount {

const ArrivalAxis& arrival_axis_of(const Stack& stack);

/// Photons in each bin, over all frames of one channel.
Buffer<std::uint64_t> arrival_histogram(const Stack& stack, Index channel);

/// The same over frames spread through the recording, until there are enough photons for a fit.
Buffer<std::uint64_t> sampled_arrival_histogram(const Stack& stack, Index channel);

/// The fit to that sample.
DecayFit fit_arrivals(const Stack& stack, Index channel, const DecayForm& form);

/// Photons in each pixel and bin over all time, as uint32, with the bins in the place of time.
StackPtr decay_stack(const StackPtr& source);

}  // namespace siffmount

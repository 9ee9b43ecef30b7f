// Correlates one frame's blocks with the reference's, on the processor.
#pragma once

#include "analysis/registration/nonrigid/blocks.hpp"
#include "analysis/registration/reference/reference.hpp"

namespace siffmount {

/// Over the rigidly aligned sample: the sum of what was seen at each place, then how much was.
Buffer<float> sample_sums(const Estimation& estimation, Index z);

/// For each value of a block's spectrum.
std::vector<float> block_weights(const Blocks& blocks, const Reference& reference);

/// One component of a query at the grid's nodes, in samples. Axis 0 is y.
std::vector<float> nodes_in_samples(const Estimation& estimation, const BlockQuery& query,
                                    Index axis);

class BlockMatcher {
 public:
  BlockMatcher(const Estimation& estimation, const Stack& frames, Index t, Index z);

  /// Where the blocks lie once the frame has been moved as asked.
  std::vector<BlockPeak> measure(const BlockQuery& query) const;

  struct Pattern {
    Plane image;
    Buffer<Complex> filters;
  };

 private:
  const Estimation& estimation_;
  Blocks blocks_;
  Plane frame_;
  Pattern reference_;
};

}  // namespace siffmount

// ImageJ's two private TIFF tags: a short Info, slice labels, and each channel's range and colours.
#pragma once

#include "formats/runs.hpp"
#include "siffmount/stack.hpp"

namespace siffmount {

class ImageJExtras {
 public:
  static constexpr Index kLengthsTag = 50838;
  static constexpr Index kContentsTag = 50839;

  /// The stack must outlive it. Only the ranges need pixels, and only when they are read.
  explicit ImageJExtras(const Stack& stack);

  /// The first tag has a 32-bit length for each entry, and the second their bytes.
  Index entries() const {
    return 2 + label_repeats_ * std::ssize(labels_) + (luts_ > 0 ? 1 + luts_ : 0);
  }
  Index contents_size() const;
  Index size() const { return 4 * entries() + contents_size(); }
  /// The lengths, and then the contents.
  void add_to(Runs& runs, Index address) const;

 private:
  std::string directory() const;
  Index size_of_labels() const;

  const Stack& stack_;
  std::string info_;
  std::vector<std::string> labels_;  ///< of each channel
  Index label_repeats_;
  Index luts_;
};

}  // namespace siffmount

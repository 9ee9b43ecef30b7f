#include "readers/claims.hpp"

namespace siffmount {

std::vector<Index> Claims::free_files(
    const std::function<bool(std::string_view)>& is_wanted) const {
  std::vector<Index> found;
  for (Index entry = 0; entry < listing_->size(); ++entry) {
    if (taken_[entry] == Taken::no && listing_->may_be_file(entry) &&
        is_wanted(listing_->name(entry)))
      found.push_back(entry);
  }
  return found;
}

}  // namespace siffmount

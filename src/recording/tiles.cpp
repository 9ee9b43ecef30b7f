#include "recording/tiles.hpp"

namespace siffmount {

std::vector<Tile> tiles_of(const Excerpt& excerpt, const Reading& how) {
  std::vector<Tile> tiles;
  const IndexList& planes = excerpt.planes();
  const bool is_reversed = excerpt.table_turn().reversed[0];
  for (Index i = 0; i < planes.size(); ++i) {
    for (const Field& field : excerpt.mosaic().fields) {
      const auto place = std::ranges::find(
          field.places, planes[is_reversed ? planes.size() - 1 - i : i], &Placement::z);
      if (place != field.places.end())
        tiles.push_back(
            {i, field.roi, excerpt.motion_of(field, how), place - field.places.begin(), *place});
    }
  }
  return tiles;
}

}  // namespace siffmount

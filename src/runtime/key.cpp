#include "siffmount/key.hpp"

#include <fmt/format.h>
#include <xxhash.h>

#include <array>

namespace siffmount {

Key Key::with_bytes(std::span<const std::byte> bytes) const {
  const XXH128_hash_t part = XXH3_128bits(bytes.data(), bytes.size());
  const std::array<std::uint64_t, 4> joined{low, high, part.low64, part.high64};
  const XXH128_hash_t whole = XXH3_128bits(joined.data(), sizeof joined);
  return {whole.low64, whole.high64};
}

std::string Key::hex() const { return fmt::format("{:016x}{:016x}", high, low); }

}  // namespace siffmount

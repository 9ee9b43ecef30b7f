#include "siffmount/key.hpp"

#include <fmt/format.h>
#include <xxhash.h>

#include <array>

namespace siffmount {

namespace {

Key joined(const Key& half, const XXH128_hash_t& part) {
  const std::array<std::uint64_t, 4> both{half.low, half.high, part.low64, part.high64};
  const XXH128_hash_t whole = XXH3_128bits(both.data(), sizeof both);
  return {whole.low64, whole.high64};
}

XXH128_hash_t hash_of(const Key& half) {
  const std::array words{half.low, half.high};
  return XXH3_128bits(words.data(), sizeof words);
}

}  // namespace

Key Key::with_bytes(std::span<const std::byte> bytes) const {
  const XXH128_hash_t part = XXH3_128bits(bytes.data(), bytes.size());
  return *this == local() ? joined(*this, part)
                          : of_halves(joined(*this, part), joined(portable(), part));
}

Key Key::with_one(const Key& part) const {
  return of_halves(joined(*this, hash_of(part)), joined(portable(), hash_of(part.portable())));
}

std::string Key::hex() const { return fmt::format("{:016x}{:016x}", high, low); }

}  // namespace siffmount

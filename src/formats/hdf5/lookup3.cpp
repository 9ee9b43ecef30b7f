#include "formats/hdf5/lookup3.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cstring>

namespace siffmount::hdf5 {

std::uint32_t lookup3(std::string_view bytes) {
  constexpr std::array kMixing{4, 6, 8, 16, 19, 4};
  constexpr std::array kFinishing{14, 11, 25, 16, 4, 14, 24};
  std::array<std::uint32_t, 3> state{};
  state.fill(0xDEADBEEF + static_cast<std::uint32_t>(bytes.size()));
  if (bytes.empty()) return state[2];
  for (;; bytes.remove_prefix(sizeof state)) {
    std::array<std::uint32_t, 3> words{};
    std::memcpy(words.data(), bytes.data(), std::min(bytes.size(), sizeof words));
    for (std::size_t i = 0; i < 3; ++i) state[i] += words[i];
    if (bytes.size() <= sizeof state) break;
    for (std::size_t i = 0; i < kMixing.size(); ++i) {
      std::uint32_t& other = state[(i + 2) % 3];
      state[i % 3] = (state[i % 3] - other) ^ std::rotl(other, kMixing[i]);
      other += state[(i + 1) % 3];
    }
  }
  for (std::size_t i = 0; i < kFinishing.size(); ++i) {
    const std::uint32_t other = state[(i + 1) % 3];
    state[(i + 2) % 3] = (state[(i + 2) % 3] ^ other) - std::rotl(other, kFinishing[i]);
  }
  return state[2];
}

}  // namespace siffmount::hdf5

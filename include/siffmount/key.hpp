// Digests that stand for pixels, files and results.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <type_traits>

namespace siffmount {

/// A 128-bit digest of everything that a result depends on. Equal keys mean equal bytes.
///
/// It has a second, portable half, which is extended in step with the first. They differ where a
/// source file went in: the first stands for that very file, and the portable one for any with its
/// name, size and time.
struct Key {
  std::uint64_t low = 0;
  std::uint64_t high = 0;
  /// The bits in which the portable half differs.
  std::uint64_t portable_low = 0;
  std::uint64_t portable_high = 0;

  static Key of_halves(const Key& local, const Key& portable) {
    return {local.low, local.high, local.low ^ portable.low, local.high ^ portable.high};
  }
  Key local() const { return {low, high}; }
  Key portable() const { return {low ^ portable_low, high ^ portable_high}; }

  /// This key, extended by numbers, enums, text and other keys.
  template <class... Parts>
  Key with(const Parts&... parts) const {
    Key key = *this;
    ((key = key.with_one(parts)), ...);
    return key;
  }

  Key with_bytes(std::span<const std::byte> bytes) const;
  std::string hex() const;
  bool operator==(const Key&) const = default;

  struct Hash {
    std::size_t operator()(const Key& key) const { return key.low; }
  };

 private:
  Key with_one(const Key& part) const;

  template <class Part>
  Key with_one(const Part& part) const {
    if constexpr (std::is_convertible_v<Part, std::string_view>) {
      return with_bytes(std::as_bytes(std::span(std::string_view(part))));
    } else {
      static_assert(std::has_unique_object_representations_v<Part> ||
                    std::is_floating_point_v<Part>);
      return with_bytes(std::as_bytes(std::span(&part, 1)));
    }
  }
};

}  // namespace siffmount

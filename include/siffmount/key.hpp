// Digests that stand for pixels, files and results.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <type_traits>

namespace siffmount {

/// A 128-bit digest of everything that a result depends on. Equal keys mean equal bytes.
struct Key {
  std::uint64_t low = 0;
  std::uint64_t high = 0;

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

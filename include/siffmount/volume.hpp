// Strided views of memory, which all pixels pass through.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <functional>
#include <memory>
#include <numeric>
#include <span>
#include <stdexcept>
#include <type_traits>
#include <utility>

#include "siffmount/index.hpp"

namespace siffmount {

/// A strided N-dimensional view, slowest axis first.
///
/// Copies and sub-views share the memory and keep it alive. As with `std::span`, a const view
/// still gives access to its elements. Strides count bytes and may be negative, so a
/// `Volume<std::byte, N>` can stand for pixels of any type: each element is a pixel's first byte.
template <class T, std::size_t N>
class Volume {
 public:
  using Extent = std::array<Index, N>;

  Volume() = default;

  Volume(T* first, const Extent& shape, const Extent& strides, std::shared_ptr<const void> owner)
      : owner_(std::move(owner)), first_(first), shape_(shape), strides_(strides) {}

  /// Zero-filled, densely packed memory of its own.
  explicit Volume(const Extent& shape) : shape_(shape), strides_(packed(shape, sizeof(T))) {
    std::shared_ptr<T[]> memory = std::make_unique<T[]>(static_cast<std::size_t>(size()));
    first_ = memory.get();
    owner_ = std::move(memory);
  }

  /// Densely packed elements of `item_size` bytes. Without an owner the caller keeps them alive.
  static Volume over(T* first, const Extent& shape, std::shared_ptr<const void> owner = {},
                     Index item_size = sizeof(T)) {
    return {first, shape, packed(shape, item_size), std::move(owner)};
  }

  T* data() const { return first_; }
  const Extent& shape() const { return shape_; }
  Index shape(std::size_t axis) const { return shape_[axis]; }
  Index stride(std::size_t axis) const { return strides_[axis]; }
  Index size() const {
    return std::accumulate(shape_.begin(), shape_.end(), Index{1}, std::multiplies{});
  }

  /// Whether elements of `item_size` bytes follow each other without gaps, in order.
  bool is_packed(Index item_size = sizeof(T)) const {
    const Extent dense = packed(shape_, item_size);
    for (std::size_t axis = 0; axis < N; ++axis) {
      if (shape_[axis] > 1 && strides_[axis] != dense[axis]) return false;
    }
    return true;
  }

  /// Unchecked: a view with a border may be indexed outside its shape.
  T& at(const Extent& position) const {
    return *moved(first_,
                  std::inner_product(position.begin(), position.end(), strides_.begin(), Index{0}));
  }

  template <class... Indices>
    requires(sizeof...(Indices) == N)
  T& operator()(Indices... position) const {
    return at({static_cast<Index>(position)...});
  }

  /// The box of `shape` whose first element is at `origin`.
  Volume sub(const Extent& origin, const Extent& shape) const {
    for (std::size_t axis = 0; axis < N; ++axis) {
      if (origin[axis] < 0 || shape[axis] < 0 || origin[axis] + shape[axis] > shape_[axis]) {
        throw std::out_of_range("a sub-view reaches outside its volume");
      }
    }
    return {&at(origin), shape, strides_, owner_};
  }

  /// `count` positions along one axis, from `start` on.
  Volume range(std::size_t axis, Index start, Index count) const {
    Extent origin{};
    Extent shape = shape_;
    origin[axis] = start;
    shape[axis] = count;
    return sub(origin, shape);
  }

  /// One position of the slowest axis.
  Volume<T, N - 1> operator[](Index position) const
    requires(N > 1)
  {
    std::array<Index, N - 1> shape{};
    std::array<Index, N - 1> strides{};
    std::copy_n(shape_.begin() + 1, N - 1, shape.begin());
    std::copy_n(strides_.begin() + 1, N - 1, strides.begin());
    return {moved(first_, position * strides_[0]), shape, strides, owner_};
  }

  /// The same elements under a new slowest axis of length one.
  Volume<T, N + 1> lifted() const {
    std::array<Index, N + 1> shape{1};
    std::array<Index, N + 1> strides{};
    std::copy_n(shape_.begin(), N, shape.begin() + 1);
    std::copy_n(strides_.begin(), N, strides.begin() + 1);
    return {first_, shape, strides, owner_};
  }

  Volume flipped(std::size_t axis) const {
    Volume result = *this;
    if (shape_[axis] > 0) result.first_ = moved(first_, (shape_[axis] - 1) * strides_[axis]);
    result.strides_[axis] = -strides_[axis];
    return result;
  }

  /// Axis `i` of the result is axis `order[i]` of this view.
  Volume permuted(const std::array<std::size_t, N>& order) const {
    Volume result = *this;
    for (std::size_t axis = 0; axis < N; ++axis) {
      result.shape_[axis] = shape_[order[axis]];
      result.strides_[axis] = strides_[order[axis]];
    }
    return result;
  }

  /// The same memory seen as another element type.
  template <class U>
  Volume<U, N> as() const {
    return {reinterpret_cast<U*>(first_), shape_, strides_, owner_};
  }

  /// `pointer` advanced by a number of bytes.
  static T* moved(T* pointer, Index bytes) {
    using Byte = std::conditional_t<std::is_const_v<T>, const std::byte, std::byte>;
    return reinterpret_cast<T*>(reinterpret_cast<Byte*>(pointer) + bytes);
  }

 private:
  static Extent packed(const Extent& shape, Index item_size) {
    Extent strides{};
    for (std::size_t axis = N; axis-- > 0;) {
      strides[axis] = item_size;
      item_size *= shape[axis];
    }
    return strides;
  }

  std::shared_ptr<const void> owner_;
  T* first_ = nullptr;
  Extent shape_{};
  Extent strides_{};
};

}  // namespace siffmount

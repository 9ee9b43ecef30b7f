// Loops over volumes, a line at a time.
#pragma once

#include <iterator>

#include "siffmount/volume.hpp"

namespace siffmount {

/// The elements of a volume along its last axis.
template <class T>
struct Line {
  T* first;
  Index length;
  Index stride;  ///< in bytes

  bool is_packed() const { return stride == Index{sizeof(T)}; }
  T& operator[](Index i) const { return *Volume<T, 1>::moved(first, i * stride); }

  /// Calls `visit(element)` in order. A packed line gets a loop that the compiler can vectorise.
  template <class Visit>
  void for_each(Visit visit) const {
    if (is_packed()) {
      for (T& element : std::span(first, static_cast<std::size_t>(length))) visit(element);
    } else {
      for (Index i = 0; i < length; ++i) visit((*this)[i]);
    }
  }
};

/// Walks the lines of a volume in index order: `for (Line<T> line : Lines(volume))`.
template <class T, std::size_t N>
class Lines {
 public:
  explicit Lines(Volume<T, N> volume) : volume_(std::move(volume)) {}

  class Iterator {
   public:
    explicit Iterator(const Volume<T, N>& volume)
        : volume_(&volume), left_(volume.size() == 0 ? 0 : volume.size() / volume.shape(N - 1)) {}

    Line<T> operator*() const {
      return {Volume<T, N>::moved(volume_->data(), offset_), volume_->shape(N - 1),
              volume_->stride(N - 1)};
    }
    const std::array<Index, N>& position() const { return position_; }
    bool operator==(std::default_sentinel_t /*end*/) const { return left_ == 0; }

    Iterator& operator++() {
      --left_;
      for (std::size_t axis = N - 1; axis-- > 0;) {
        offset_ += volume_->stride(axis);
        if (++position_[axis] < volume_->shape(axis)) break;
        offset_ -= position_[axis] * volume_->stride(axis);
        position_[axis] = 0;
      }
      return *this;
    }

   private:
    const Volume<T, N>* volume_;
    Index left_;
    Index offset_ = 0;
    std::array<Index, N> position_{};
  };

  Iterator begin() const { return Iterator(volume_); }
  std::default_sentinel_t end() const { return {}; }

 private:
  Volume<T, N> volume_;
};

/// Calls `visit(line_of_a, line_of_b)` for the matching lines of two volumes of one shape.
template <class A, class B, std::size_t N, class Visit>
void for_each_line(const Volume<A, N>& a, const Volume<B, N>& b, Visit visit) {
  if (a.shape() != b.shape()) throw std::invalid_argument("two volumes differ in shape");
  const Lines<B, N> others(b);
  auto other = others.begin();
  for (const Line<A> line : Lines(a)) {
    visit(line, *other);
    ++other;
  }
}

/// Calls `visit(element_of_a, element_of_b)` for the matching elements of two volumes.
template <class A, class B, std::size_t N, class Visit>
void for_each_pair(const Volume<A, N>& a, const Volume<B, N>& b, Visit visit) {
  for_each_line(a, b, [&](const Line<A> left, const Line<B> right) {
    if (left.is_packed() && right.is_packed()) {
      for (Index i = 0; i < left.length; ++i) visit(left.first[i], right.first[i]);
    } else {
      for (Index i = 0; i < left.length; ++i) visit(left[i], right[i]);
    }
  });
}

template <class T, std::size_t N>
void fill(const Volume<T, N>& volume, std::type_identity_t<T> value) {
  for (const Line<T> line : Lines(volume)) line.for_each([value](T& element) { element = value; });
}

}  // namespace siffmount

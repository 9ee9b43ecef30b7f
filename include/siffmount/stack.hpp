// The interface of all pixels: a reader's, a selection's, or a registered movie's.
#pragma once

#include <span>

#include "siffmount/detail/locatable.hpp"
#include "siffmount/error.hpp"
#include "siffmount/key.hpp"
#include "siffmount/metadata.hpp"
#include "siffmount/pixel.hpp"
#include "siffmount/runtime.hpp"

namespace siffmount {

struct Shape {
  Index t = 1, c = 1, z = 1, y = 1, x = 1;

  Index frames() const { return t * c * z; }
  bool operator==(const Shape&) const = default;
};

/// One image of a stack. All positions count from 0.
struct FrameId {
  Index t = 0, c = 0, z = 0;
};

struct Position {
  Index t = 0, c = 0, z = 0, y = 0, x = 0;
};

/// Laid out as in a raw .siff frame.
struct Photon {
  std::uint32_t bin;
  std::uint16_t x;
  std::uint16_t y;
};

/// Takes a frame's photons in batches, in no particular order. It may overwrite a batch.
using PhotonSink = std::function<void(std::span<Photon>)>;

/// Five-dimensional pixels that are fetched or computed when asked for.
///
/// A stack never changes, any thread may read it, and a pixel's value does not depend on the
/// region that it is read with. A read fills all of its view or throws `Error`.
class Stack : public detail::LocatableFrames {
 public:
  struct Info {
    Runtime* runtime = nullptr;
    Shape shape;
    PixelType type = PixelType::uint16;
    Metadata metadata;
    Key key;                ///< stands for the pixels
    bool computed = false;  ///< reading costs more than a copy, so results are worth keeping
    bool has_photons = false;
  };

  virtual ~Stack() = default;
  Stack(const Stack&) = delete;
  Stack& operator=(const Stack&) = delete;

  const Info& info() const { return info_; }
  Runtime& runtime() const { return *info_.runtime; }
  const Shape& shape() const { return info_.shape; }
  PixelType type() const { return info_.type; }
  const Metadata& metadata() const { return info_.metadata; }
  const Key& key() const { return info_.key; }

  /// Fills `out`, whatever its strides, with the (Z, Y, X) region that starts at `origin`.
  void read(const Position& origin, const Block& out) const;

  /// The same for a typed view. `T` must be the stack's own type, or float.
  template <class T>
  void read(const Position& origin, const Volume<T, 3>& out) const {
    if constexpr (std::is_same_v<T, float>) {
      read_as_float(origin, out);
    } else {
      if (!with_type(type(), []<class U>(U) { return std::is_same_v<T, U>; })) {
        throw Error("the view's type is not the stack's pixel type");
      }
      read(origin, out.template as<std::byte>());
    }
  }

  /// Only where `info().has_photons`. Every photon lies inside the frame.
  virtual void read_photons(const FrameId& frame, const PhotonSink& sink) const;

 protected:
  explicit Stack(Info info);

 private:
  /// The region is not empty, and lies inside the stack.
  virtual void fill(const Position& origin, const Block& out) const = 0;
  void read_as_float(const Position& origin, const Volume<float, 3>& out) const;

  Info info_;
  std::shared_ptr<void> charge_;
};

using StackPtr = std::shared_ptr<const Stack>;

}  // namespace siffmount

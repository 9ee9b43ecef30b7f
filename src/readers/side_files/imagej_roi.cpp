#include "readers/side_files/imagej_roi.hpp"

#include <bit>
#include <cmath>
#include <map>

#include "readers/side_files/spline.hpp"
#include "runtime/fail.hpp"
#include "runtime/text.hpp"
#include "stack/frames.hpp"

namespace siffmount {
namespace {

enum RoiType : std::uint8_t {
  kPolygon = 0,
  kRectangle = 1,
  kOval = 2,
  kFreehand = 7,
  kTraced = 8,
  kPoints = 10
};
constexpr Index kCoordinates = 64;
constexpr Index kSplineOption = 1;
constexpr Index kSubPixelOption = 128;
constexpr Index kMostCrossings = 2'000'000;

/// The file's big-endian fields.
class RoiFields {
 public:
  explicit RoiFields(std::string_view bytes) : bytes_(bytes) {}

  std::uint32_t bits(Index at, Index size) const {
    if (at < 0 || at + size > std::ssize(bytes_)) fail("it is cut short");
    std::uint32_t value = 0;
    for (Index i = 0; i < size; ++i)
      value = (value << 8) | static_cast<unsigned char>(bytes_[at + i]);
    return value;
  }
  /// ImageJ takes only small negative values as negative, so that images can exceed 32767.
  Index coordinate(Index at) const {
    const Index value = bits(at, 2);
    return value >= 65536 - 5000 ? value - 65536 : value;
  }
  double real(Index at) const {
    const auto value = std::bit_cast<float>(bits(at, 4));
    if (!(std::abs(value) < 1e6F)) fail("it has a coordinate that is out of range");
    return value;
  }

 private:
  std::string_view bytes_;
};

Outline vertices_of(const RoiFields& fields) {
  const Index count = fields.bits(16, 2) != 0 ? fields.bits(16, 2) : fields.bits(18, 4);
  const bool sub_pixel = (fields.bits(50, 2) & kSubPixelOption) != 0 && fields.bits(4, 2) >= 222;
  Outline outline;
  for (Index i = 0; i < count; ++i) {
    if (sub_pixel) {
      outline.push_back({fields.real(kCoordinates + 4 * (count + i)),
                         fields.real(kCoordinates + 4 * (2 * count + i))});
    } else {
      outline.push_back(
          {to_double(fields.coordinate(10) + fields.coordinate(kCoordinates + 2 * i)),
           to_double(fields.coordinate(8) + fields.coordinate(kCoordinates + 2 * (count + i)))});
    }
  }
  return outline;
}

/// A composite selection is a Java path: segments that move, draw a line or a curve, or close.
std::vector<Outline> composite_outlines(const RoiFields& fields, Index values) {
  constexpr int kCurveSteps = 16;
  std::vector<Outline> outlines;
  for (Index at = kCoordinates; at < kCoordinates + 4 * values;) {
    const Index kind = round_to_index(fields.real(at));
    at += 4;
    if (kind == 4) continue;
    if (kind < 0 || kind > 3 || (kind > 0 && outlines.empty())) fail("its path is damaged");
    if (kind == 0) outlines.emplace_back();
    Outline controls;
    if (kind > 1) controls.push_back(outlines.back().back());
    for (Index i = 0; i < std::max<Index>(kind, 1); ++i, at += 8)
      controls.push_back({fields.real(at), fields.real(at + 4)});
    for (int step = kind > 1 ? 1 : kCurveSteps; step <= kCurveSteps; ++step) {
      Outline points = controls;
      const double part = static_cast<double>(step) / kCurveSteps;
      for (; points.size() > 1; points.pop_back()) {
        for (std::size_t i = 0; i + 1 < points.size(); ++i)
          points[i] = {std::lerp(points[i].x, points[i + 1].x, part),
                       std::lerp(points[i].y, points[i + 1].y, part)};
      }
      outlines.back().push_back(points.front());
    }
  }
  return outlines;
}

/// Collects where each row's centre line crosses an outline; pixels between pairs are inside.
class Crossings {
 public:
  Crossings(Index height, Index width) : height_(height), width_(width) {}

  void add(Index y, double x) {
    if (++count_ > kMostCrossings) fail("its outline is too intricate");
    if (y < 0 || y >= height_) {
      clipped_ = true;
    } else {
      rows_[y].push_back(x);
    }
  }

  void add(const Outline& outline) {
    for (std::size_t i = 0; i < outline.size(); ++i) {
      Vertex upper = outline[i];
      Vertex lower = outline[(i + 1) % outline.size()];
      if (upper.y > lower.y) std::swap(upper, lower);
      for (Index y = first_past(upper.y); y < first_past(lower.y); ++y) {
        add(y,
            upper.x + (lower.x - upper.x) * (to_double(y) + 0.5 - upper.y) / (lower.y - upper.y));
      }
    }
  }

  /// A box whose corners are quarters of an ellipse with these full axes.
  void add_rounded(Index top, Index left, Index bottom, Index right, double across, double down) {
    for (Index y = top; y < bottom; ++y) {
      const double into_corner =
          down / 2 - std::min(to_double(y - top), to_double(bottom - 1 - y)) - 0.5;
      const double inset =
          into_corner > 0 ? across / 2 * (1 - std::sqrt(1 - std::pow(2 * into_corner / down, 2)))
                          : 0;
      add(y, to_double(left) + inset - 1e-7);
      add(y, to_double(right) - inset);
    }
  }

  void fill(ImageJRoi& roi) {
    for (auto& [y, xs] : rows_) {
      std::ranges::sort(xs);
      for (std::size_t i = 0; i + 1 < xs.size(); i += 2) {
        const Index left = first_past(xs[i]);
        const Index right = first_past(xs[i + 1]);
        clipped_ = clipped_ || (left < right && (left < 0 || right > width_));
        if (std::max<Index>(left, 0) < std::min(right, width_))
          roi.region.runs.push_back(
              PixelRun::of(0, y, std::max<Index>(left, 0), std::min(right, width_)));
      }
    }
    roi.is_clipped = clipped_;
  }

 private:
  /// The first pixel whose centre lies beyond `position`.
  static Index first_past(double position) {
    return static_cast<Index>(std::floor(position + 0.5 + 1e-9));
  }

  Index height_, width_;
  Index count_ = 0;
  bool clipped_ = false;
  std::map<Index, std::vector<double>> rows_;
};

void trace(const RoiFields& fields, Crossings& crossings) {
  const Index top = fields.coordinate(8);
  const Index left = fields.coordinate(10);
  const Index bottom = fields.coordinate(12);
  const Index right = fields.coordinate(14);
  const double across = to_double(right - left);
  const double down = to_double(bottom - top);
  const std::uint32_t type = fields.bits(6, 1);
  if (const Index values = fields.bits(36, 4); values > 0) {
    for (const Outline& outline : composite_outlines(fields, values)) crossings.add(outline);
  } else if (type == kRectangle) {
    const double arc = fields.bits(54, 2);
    crossings.add_rounded(top, left, bottom, right, std::min(arc, across), std::min(arc, down));
  } else if (type == kOval) {
    crossings.add_rounded(top, left, bottom, right, across, down);
  } else if (type == kPolygon || type == kFreehand || type == kTraced) {
    const bool is_spline = (fields.bits(50, 2) & kSplineOption) != 0 && fields.bits(4, 2) >= 218;
    crossings.add(is_spline ? closed_spline(vertices_of(fields)) : vertices_of(fields));
  } else if (type == kPoints) {
    std::map<std::pair<Index, Index>, bool> pixels;
    for (const Vertex& point : vertices_of(fields))
      pixels[{round_to_index(point.y), round_to_index(point.x)}] = true;
    for (const auto& [at, set] : pixels)
      crossings.add_rounded(at.first, at.second, at.first + 1, at.second + 1, 0, 0);
  } else {
    fail(
        "it is a line or an angle, which has no area; use Edit > Selection > Line to Area in Fiji");
  }
}

}  // namespace

ImageJRoi ImageJRoi::parse(std::string_view bytes, Index height, Index width) {
  if (!bytes.starts_with("Iout")) fail("it is not an ImageJ ROI");
  const RoiFields fields(bytes);
  ImageJRoi roi;
  Crossings crossings(height, width);
  trace(fields, crossings);
  crossings.fill(roi);

  roi.stack_position = static_cast<std::int32_t>(fields.bits(56, 4));
  if (const Index second = fields.bits(60, 4); fields.bits(4, 2) >= 218 && second > 0) {
    roi.z_position = static_cast<std::int32_t>(fields.bits(second + 8, 4));
    const Index name = fields.bits(second + 16, 4);
    const Index length = std::min<Index>(fields.bits(second + 20, 4), 200);
    if (name > 0 && name + 2 * length <= std::ssize(bytes))
      roi.region.name =
          TextDecoder().decode("\xFE\xFF" + std::string(bytes.substr(name, 2 * length)));
  }
  return roi;
}

}  // namespace siffmount

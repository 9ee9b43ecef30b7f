#include "formats/html.hpp"

#include <png.h>

#include "runtime/fail.hpp"
#include "runtime/text.hpp"
#include "stack/frames.hpp"

namespace siffmount::html {
namespace {

constexpr std::string_view kStyle =
    "body{font:15px/1.45 system-ui,sans-serif;color:#1c2430;max-width:1120px;margin:2em "
    "auto;padding:0 1em}"
    "h2{border-bottom:1px solid #d5dae1;margin-top:1.4em}dl{display:grid;gap:.2em "
    "1.2em;grid-template-columns:repeat(3,auto 1fr)}"
    "dt{color:#5b6675}dd{margin:0}figure{display:inline-block;margin:.3em .8em .3em "
    "0;vertical-align:top}"
    "figcaption{color:#5b6675;font-size:13px;max-width:530px}img{width:350px;display:block;"
    "object-fit:fill;image-rendering:pixelated}"
    "svg text{font-size:12px;fill:#5b6675}.warning{background:#fff4d6;padding:.4em .7em}"
    ".picture{position:relative}.scale{position:absolute;right:8px;bottom:8px;border-bottom:4px "
    "solid #fff;"
    "color:#fff;font-size:12px;text-align:center;white-space:nowrap;text-shadow:0 0 3px #000}"
    ".ramp{height:10px;margin-top:4px}.ends{display:flex;justify-content:space-between;font-size:"
    "12px}"
    "figure:has(img) figcaption{max-width:350px}";
/// Evenly spaced stops that rise in lightness, and stay apart for colour-blind readers.
constexpr std::array<std::array<double, 3>, 5> kRamp{
    {{70, 20, 110}, {55, 85, 150}, {30, 150, 140}, {110, 205, 85}, {250, 230, 40}}};
constexpr std::array kColors{"#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"};
constexpr std::uint8_t kOutline = 255;

std::string label(std::string_view text) {
  return escape_markup(single_line(to_utf8(text), kLongestLabel));
}

std::string base64(std::span<const std::uint8_t> bytes) {
  constexpr std::string_view kDigits =
      "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
  std::string text;
  for (std::size_t at = 0; at < bytes.size(); at += 3) {
    unsigned group = 0;
    for (std::size_t i = 0; i < 3; ++i)
      group = (group << 8) | (at + i < bytes.size() ? bytes[at + i] : 0);
    for (std::size_t i = 0; i < 4; ++i)
      text += at + i <= bytes.size() ? kDigits[(group >> (18 - 6 * i)) & 63] : '=';
  }
  return text;
}

Index png_bound(Index height, Index width) { return (width + 1) * height * 9 / 8 + 2 * kKiB; }

/// 0 is black, and the last entry is for outlines.
std::vector<std::uint8_t> palette_of(const Picture& picture) {
  std::vector<std::uint8_t> palette(3);
  for (int level = 1; level < kOutline; ++level) {
    const double place = (kRamp.size() - 1) * (level - 1.0) / (kOutline - 1);
    const auto stop = static_cast<std::size_t>(place);
    for (std::size_t part = 0; part < 3; ++part)
      palette.push_back(saturate<std::uint8_t>(
          picture.unit.empty() ? level * picture.color.at(part)
                               : std::lerp(kRamp.at(stop)[part], kRamp.at(stop + 1)[part],
                                           place - std::floor(place))));
  }
  palette.insert(palette.end(), {255, 190, 0});
  return palette;
}

/// Of 1, 2 or 5 times a power of ten, and at most a third of the width.
std::string scale_bar(const Picture& picture) {
  if (!picture.width_um) return "";
  const double longest = *picture.width_um / 3;
  const double power = std::pow(10, std::floor(std::log10(longest)));
  const double length = power * (longest >= 5 * power ? 5 : (longest >= 2 * power ? 2 : 1));
  return fmt::format(R"(<div class="scale" style="width:{:.3f}%">{:g} µm</div>)",
                     100 * length / *picture.width_um, length);
}

std::string color_bar(const Picture& picture) {
  if (picture.unit.empty()) return "";
  std::string stops;
  for (const auto& color : kRamp) stops += fmt::format(",rgb({})", fmt::join(color, ","));
  return fmt::format(
      R"html(<div class="ramp" style="background:linear-gradient(to right{0})"></div>)html"
      R"(<div class="ends"><span>{1:.3g} {3}</span><span>{2:.3g} {3}</span></div>)",
      stops, picture.black, picture.white, label(picture.unit));
}

std::vector<std::uint8_t> png_of(const Volume<std::uint8_t, 2>& pixels,
                                 const std::vector<std::uint8_t>& palette) {
  png_image image{};
  image.version = PNG_IMAGE_VERSION;
  image.width = static_cast<png_uint_32>(pixels.shape(1));
  image.height = static_cast<png_uint_32>(pixels.shape(0));
  image.format = PNG_FORMAT_RGB_COLORMAP;
  image.colormap_entries = 256;
  std::vector<std::uint8_t> bytes(png_bound(pixels.shape(0), pixels.shape(1)));
  png_alloc_size_t size = bytes.size();
  if (png_image_write_to_memory(&image, bytes.data(), &size, 0, pixels.data(), 0, palette.data()) ==
      0)
    fail("a picture cannot be encoded");
  bytes.resize(size);
  return bytes;
}

/// Maps values to a span of the drawing, with round ticks.
struct Scale {
  Scale(const Plot& plot, std::size_t axis, double start, double end) : from(start), to(end) {
    if (axis == 1 && plot.y_range[0] < plot.y_range[1])
      std::tie(low, high) = std::pair(plot.y_range[0], plot.y_range[1]);
    for (const Series& series : plot.series) {
      for (const auto& point : series.points) {
        if (std::isfinite(point[0] + point[1]))
          std::tie(low, high) =
              std::pair(std::fmin(low, point.at(axis)), std::fmax(high, point.at(axis)));
      }
    }
    if (std::isnan(low)) low = high = 0;
    const double margin =
        high - low > 1e-9 * std::abs(high) ? (high - low) / 30 : std::max(1.0, std::abs(high) / 10);
    low -= margin;
    high += margin;
  }

  double operator()(double value) const {
    return std::lerp(from, to, (value - low) / (high - low));
  }

  std::vector<double> ticks() const {
    double step = std::pow(10, std::floor(std::log10((high - low) / 3)));
    for (const double factor : {2.0, 2.5}) step *= (high - low) / step > 8 ? factor : 1;
    std::vector<double> values;
    for (int i = 0; i < 10 && (std::ceil(low / step) + i) * step <= high; ++i)
      values.push_back((std::ceil(low / step) + i) * step + 0.0);
    return values;
  }

  double from, to;
  double low = kUnknown, high = kUnknown;
};

}  // namespace

std::string page(std::string_view title, std::string_view body) {
  return fmt::format(
      R"(<!doctype html><html lang="en"><head><meta charset="utf-8">)"
      R"(<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">)"
      R"(<link rel="icon" href="data:,"><title>{0}</title><style>{1}</style></head><body><h1>{0}</h1>{2}</body></html>)",
      label(title), kStyle, body);
}

std::string heading(std::string_view text) { return fmt::format("\n<h2>{}</h2>", label(text)); }

std::string note(std::string_view text, bool is_warning) {
  return fmt::format("\n<p{}>{}</p>", is_warning ? R"( class="warning")" : "", escape_markup(text));
}

std::string facts(const std::vector<std::pair<std::string, std::string>>& rows) {
  std::string list;
  for (const auto& [name, value] : rows)
    list += fmt::format("<dt>{}</dt><dd>{}</dd>", label(name), label(value));
  return "\n<dl>" + list + "</dl>";
}

Index figure_bound(Index height, Index width) {
  return png_bound(height, width) * 4 / 3 + 3 * kKiB;
}

std::string figure(const Picture& picture, std::string_view caption) {
  const Index height = picture.values.shape(0);
  const Index width = picture.values.shape(1);
  const Volume<std::uint8_t, 2> pixels({height, width});
  const auto is_border = [&](Index y, Index x) {
    const auto differs = [&](Index row, Index column) {
      return row < 0 || row == height || column < 0 || column == width ||
             picture.labels(row, column) != picture.labels(y, x);
    };
    return picture.labels.size() > 0 && picture.labels(y, x) != 0 &&
           (differs(y - 1, x) || differs(y + 1, x) || differs(y, x - 1) || differs(y, x + 1));
  };
  for (Index y = 0; y < height; ++y) {
    for (Index x = 0; x < width; ++x) {
      const auto grey = saturate<std::uint8_t>(kOutline * (picture.values(y, x) - picture.black) /
                                               (picture.white - picture.black));
      const std::uint8_t lowest = picture.unit.empty() || std::isnan(picture.values(y, x)) ? 0 : 1;
      pixels(y, x) =
          is_border(y, x) ? kOutline : std::clamp<std::uint8_t>(grey, lowest, kOutline - 1);
    }
  }
  return fmt::format(
      "\n"
      R"(<figure><div class="picture"><img alt="{0}" style="aspect-ratio:{1:.4g}" src="data:image/png;base64,{2}">{3}</div>{4}<figcaption>{0}</figcaption></figure>)",
      label(caption), to_double(width) / to_double(height) / picture.stretch,
      base64(png_of(pixels, palette_of(picture))), scale_bar(picture), color_bar(picture));
}

Index plot_bound(Index series) { return 7 * kKiB + series * (kKiB + 16 * kMostPoints); }

std::string figure(const Plot& plot) {
  const Scale x(plot, 0, 56, 520);
  const Scale y(plot, 1, 226, 24);
  std::string svg =
      R"(<rect x="56" y="24" width="464" height="202" fill="none" stroke="#d5dae1"/>)";
  for (const double tick : x.ticks())
    svg += fmt::format(R"(<text x="{:.1f}" y="241" text-anchor="middle">{:.6g}</text>)", x(tick),
                       tick);
  for (const double tick : y.ticks())
    svg += fmt::format(R"(<text x="51" y="{:.1f}" text-anchor="end">{:.6g}</text>)", y(tick) + 4,
                       tick);
  svg += fmt::format(
      R"svg(<text x="288" y="258" text-anchor="middle">{}</text><text transform="translate(12,125) rotate(-90)" text-anchor="middle">{}</text>)svg",
      label(plot.x_label), label(plot.y_label));
  std::string legend;
  for (std::size_t i = 0; i < plot.series.size(); ++i) {
    const Series& series = plot.series[i];
    std::string path;
    bool is_drawing = false;
    for (const auto& [across, up] : series.points) {
      const bool was_drawing = std::exchange(is_drawing, std::isfinite(across + up));
      const bool joins = was_drawing && !series.is_dotted;
      if (is_drawing)
        path += fmt::format("{}{:.1f} {:.1f}{}", joins ? 'L' : 'M', x(across), y(up),
                            joins ? "" : "h0");
    }
    const char* color = kColors.at(i % kColors.size());
    svg += fmt::format(
        R"(<path d="{}" fill="none" stroke="{}" stroke-width="{}" stroke-linecap="round"/>)", path,
        color, series.is_dotted ? 2.5 : 1.3);
    legend += fmt::format(R"(<tspan style="fill:{}" dx="10">{}</tspan>)", color,
                          escape_markup(single_line(series.name, 24)));
  }
  return fmt::format(
      "\n"
      R"(<figure><svg width="530" height="264" role="img">{}<text x="46" y="15">{}</text></svg><figcaption>{}</figcaption></figure>)",
      svg, legend, label(plot.caption));
}

}  // namespace siffmount::html

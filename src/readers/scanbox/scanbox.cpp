#include "readers/scanbox/scanbox.hpp"

#include "readers/clocks.hpp"
#include "readers/file_names.hpp"
#include "readers/scanbox/mat_file.hpp"
#include "readers/stored_rows.hpp"
#include "readers/units.hpp"
#include "siffmount/lines.hpp"
#include "stack/frames.hpp"
#include "stack/limits.hpp"

namespace siffmount {
namespace {

/// Channels alternate pixel by pixel, and each value is stored as 65535 less itself.
class ScanboxPages final : public Pages {
 public:
  ScanboxPages(SourceFilePtr file, const PageFormat& format, Index channels)
      : Pages({file->size() / (format.bytes() * channels) * channels, format,
               file->key().with(channels), true}),
        file_(std::move(file)),
        channels_(channels) {}

  void read(Index page, Index y, Index x, const Image& out) const override {
    const PageFormat stored{format().height, format().width * channels_, PixelType::uint16};
    const auto all = allocate_volume<std::uint16_t, 2>(file_->runtime(),
                                                       {out.shape(0), out.shape(1) * channels_});
    file_->remember_content();
    const SourceFile::Reader reader(*file_);
    read_stored_rows(reader, {page / channels_ * stored.bytes(), stored}, y, x * channels_,
                     all.as<std::byte>());
    reader.confirm();
    const Volume<std::uint16_t, 2> own(all.data() + page % channels_, out.shape(),
                                       {all.stride(0), all.stride(1) * channels_}, nullptr);
    for_each_pair(own, out.as<std::uint16_t>(), [](std::uint16_t from, std::uint16_t& to) {
      to = static_cast<std::uint16_t>(~from);
    });
  }

  bool locate(Index /*page*/, SourceRange& /*where*/) const override { return false; }
  FrameSite site_of(Index page) const override { return {file_->path(), page / channels_}; }

 private:
  SourceFilePtr file_;
  Index channels_;
};

std::vector<double> values_in(const Json& object, std::string_view key) {
  return numbers_in(member(member(object, key), "values"));
}

std::optional<double> scalar_in(const Json& object, std::string_view key) {
  const std::vector<double> values = values_in(object, key);
  return values.empty() ? std::nullopt : std::optional(values.front());
}

Index bounded(double value) {
  return round_to_index(std::clamp(value, 0.0, to_double(limits::kPages)));
}

std::vector<Index> channel_numbers(const Json& info) {
  constexpr Index kDetectors = 4;
  const Json& newer = member(info, "chan");
  if (const auto count = scalar_in(newer, "nchan"); count && *count >= 1 && *count <= kDetectors) {
    std::vector<Index> numbers;
    const std::vector<double> is_on = values_in(newer, "sample");
    for (std::size_t i = 0; i < is_on.size(); ++i) {
      if (is_on[i] != 0) numbers.push_back(static_cast<Index>(i) + 1);
    }
    if (std::ssize(numbers) == bounded(*count)) return numbers;
    numbers.resize(bounded(*count));
    std::iota(numbers.begin(), numbers.end(), 1);
    return numbers;
  }
  const auto code = scalar_in(info, "channels");
  if (code == 1) return {1, 2};
  if (code == 2) return {1};
  if (code == 3) return {2};
  fail("it does not say which channels were saved");
}

Index planes_in(const Json& info) {
  if (scalar_in(info, "volscan").value_or(0) == 0) return 1;
  const std::vector<double> table = numbers_in(member(member(info, "etl_table"), "size"));
  const std::vector<double> wave = numbers_in(member(member(info, "otwave"), "size"));
  // The table has a row for each plane, and the wave a value.
  if (table.size() == 2 && table[0] * table[1] > 0)
    return bounded(table[0] == 1 && wave.size() == 2 && wave[0] * wave[1] == table[1] ? table[1]
                                                                                      : table[0]);
  if (wave.size() == 2 && wave[0] * wave[1] > 0) return bounded(wave[0] * wave[1]);
  fail("it is a volume scan, and does not say of how many planes");
}

Acquisition open_scanbox(Runtime& runtime, const Source& source, const Settings& /*settings*/) {
  if (source.descriptions.empty()) fail("it cannot be read without {}.mat beside it", source.stem);
  const fs::path& mat = source.descriptions.front();
  ScanboxHeader header = naming_file(
      mat, [&] { return ScanboxHeader::of(read_mat_variable(SourceFile(runtime, mat), "info")); });
  const PageFormat format{header.height, header.width, PixelType::uint16};
  check_limits(format, mat);
  const SourceFilePtr file = growing_file(runtime, source.parts.front().file);
  const Index channels = std::ssize(header.metadata.channels);
  const Index volume_bytes = format.bytes() * channels * header.planes;
  const Shape shape{file->size() / volume_bytes, channels, header.planes, format.height,
                    format.width};
  if (shape.t == 0)
    fail("it holds no whole timepoint of {} plane(s) of {} x {}", shape.z, shape.x, shape.y);
  if (file->size() % (format.bytes() * channels) != 0) {
    header.metadata.warnings.emplace_back(
        "its size is not a whole number of frames: it is cut short, or its .mat is another "
        "recording's");
  } else if (file->size() % volume_bytes != 0) {
    header.metadata.warnings.emplace_back("its last volume is incomplete, and is left out");
  }
  const StackPtr stack =
      ordered_stack(runtime, std::make_shared<ScanboxPages>(file, format, channels), shape,
                    std::move(header.metadata));
  return Acquisition::of(kScanboxReader, Mosaic::of(stack), origin_of("scanbox", source));
}

void claim_scanbox(Claims& claims) {
  const ListingPtr& listing = claims.listing();
  for (const Index entry :
       claims.free_files([](std::string_view name) { return extension_of(name) == ".sbx"; })) {
    const std::string stem(stem_of(listing->name(entry)));
    auto header = listing->find(stem + ".mat");
    if (!header) header = listing->find(stem + ".MAT");
    claims.take_if_file(entry);
    if (header) claims.take_if_file(*header);
    claims.defer({stem}, [listing, entry, header, stem] {
      if (!listing->is_file(entry)) return Finding{};
      Source source{&kScanboxReader, stem, {{listing->path(entry)}}};
      source.is_newcomer = true;
      if (header && listing->is_file(*header))
        source.descriptions.push_back(listing->path(*header));
      return Finding{{source}};
    });
  }
}

}  // namespace

ScanboxHeader ScanboxHeader::of(const Json& info) {
  const std::vector<double> size = values_in(info, "sz");
  if (size.size() != 2) fail("it does not give the size of a frame");
  if (scalar_in(info, "scanbox_version").value_or(1) < 2)
    fail("it is from the first version of Scanbox, whose columns are unevenly spaced");
  ScanboxHeader header{bounded(size[0]), bounded(size[1]), planes_in(info), {}};
  if (header.planes < 1 || header.planes > limits::kPlanes)
    fail("it gives more than the limit of {} planes", limits::kPlanes);
  Metadata& metadata = header.metadata;
  for (const Index number : channel_numbers(info))
    metadata.channels.push_back(Channel::numbered(number, std::ssize(metadata.channels)));

  const Json& config = member(info, "config");
  const double lines = scalar_in(config, "lines").value_or(size[0]);
  const double lines_in_period = scalar_in(info, "scanmode") == 0 ? 2 : 1;
  set_steady_clock(metadata,
                   scalar_in(info, "resfreq").value_or(kUnknown) * lines_in_period / lines,
                   header.planes);
  if (lines != size[0])
    metadata.warnings.push_back(
        fmt::format("its header gives {} lines, from which the rate is taken, and frames of {} "
                    "rows; set fs to decide",
                    lines, size[0]));
  const auto zooms = items_of(member(info, "calibration"));
  const Index zoom = bounded(scalar_in(config, "magnification").value_or(0));
  const Json& own = zoom >= 1 && zoom <= std::ssize(zooms) ? *zooms[zoom - 1] : member(info, "");
  metadata.dx =
      measured(scalar_in(info, "dxcal") > 0 ? scalar_in(info, "dxcal") : scalar_in(own, "x"));
  metadata.dy =
      measured(scalar_in(info, "dycal") > 0 ? scalar_in(info, "dycal") : scalar_in(own, "y"));
  if (scalar_in(info, "fold_lines") > 0)
    metadata.warnings.emplace_back(
        "each of its frames holds several folded scans, which are shown as they are stored; check "
        "fs");
  return header;
}

constexpr Reader kScanboxReader{{"scanbox", 1}, claim_scanbox, open_scanbox};

}  // namespace siffmount

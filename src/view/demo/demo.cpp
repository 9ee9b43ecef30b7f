#include <tiff.h>

#include <fstream>

#include "formats/packer.hpp"
#include "runtime/fail.hpp"
#include "runtime/text.hpp"
#include "siffmount/view.hpp"
#include "stack/frames.hpp"
#include "view/demo/specimen.hpp"

namespace siffmount {
namespace {

constexpr Index kDemoSide = 128;
constexpr Index kDemoVolumes = 120;
constexpr Index kDemoPlanes = 2;
constexpr Index kDemoBins = 629;
constexpr double kDemoRate = 30;

/// A fast stack of two planes and one flyback frame, as ScanImage or its photon-counting variant
/// writes it.
class DemoFile {
 public:
  explicit DemoFile(bool is_siff) : is_siff_(is_siff) {
    settings_ = fmt::format(
        "{2}\nSI.hFastZ.discardFlybackFrames = true\nSI.hFastZ.enable = "
        "true\nSI.hFastZ.numDiscardFlybackFrames = 1\n"
        "SI.hRoiManager.imagingFovUm = [-80 -80;80 -80;80 80;-80 80]\nSI.hRoiManager.linesPerFrame "
        "= {0}\nSI.hRoiManager.pixelsPerLine = {0}\nSI.hRoiManager.scanFrameRate = {1}\n"
        "SI.hScan2D.logFramesPerFile = Inf\nSI.hStackManager.actualNumSlices = "
        "2\nSI.hStackManager.enable = true\nSI.hStackManager.framesPerSlice = 1\n"
        "SI.hStackManager.stackMode = 'fast'\nSI.hStackManager.zs = [0 10]\n",
        kDemoSide, kDemoRate,
        is_siff ? "SI.hChannels.channelSave = 1"
                : "SI.hChannels.channelSave = [1;2]\nSI.hChannels.channelName = {'GCaMP' "
                  "'tdTomato'}\nSI.hChannels.channelMergeColor = {'green' 'red'}");
    if (is_siff)
      settings_ += fmt::format("SI.hScan2D.hAcq.Tau_bins = {}\nSI.hScan2D.hAcq.binResolution = 2\n",
                               kDemoBins);
    out_.raw("II")
        .u16(TIFF_VERSION_BIG)
        .u16(8)
        .u16(0)
        .u64(32 + std::ssize(settings_))
        .u32(0x07030301)
        .u32(4)
        .u32(std::ssize(settings_))
        .u32(0)
        .raw(settings_);
  }

  void add(const Specimen::Scan& scan, bool is_last) {
    add_page(scan.green, is_last && is_siff_);
    if (!is_siff_) add_page(scan.red, is_last);
    ++scans_;
  }

  std::string take() { return out_.take(); }

 private:
  void add_page(const Volume<std::uint16_t, 2>& counts, bool is_last) {
    const std::span<const std::uint16_t> pixels(counts.data(), counts.size());
    const bool is_compressed =
        is_siff_ && 3 * std::accumulate(pixels.begin(), pixels.end(), Index{0}) > counts.size();
    const std::string lead =
        description() + std::string(is_compressed ? text_of(std::as_bytes(pixels)) : "");
    const std::string strip = strip_of(pixels, is_compressed);
    const Index entries = is_siff_ ? 12 : 11;
    const Index text = out_.size() + 16 + 20 * entries;
    const auto entry = [this](Index tag, Index type, Index value, Index count = 1) {
      out_.u16(tag).u16(type).u64(count).u64(value);
    };
    out_.u64(entries);
    entry(TIFFTAG_IMAGEWIDTH, TIFF_LONG, kDemoSide);
    entry(TIFFTAG_IMAGELENGTH, TIFF_LONG, kDemoSide);
    entry(TIFFTAG_BITSPERSAMPLE, TIFF_SHORT, is_siff_ ? 64 : 16);
    entry(TIFFTAG_COMPRESSION, TIFF_SHORT, COMPRESSION_NONE);
    entry(TIFFTAG_PHOTOMETRIC, TIFF_SHORT, PHOTOMETRIC_MINISBLACK);
    entry(TIFFTAG_IMAGEDESCRIPTION, TIFF_ASCII, text, std::ssize(description()));
    entry(TIFFTAG_STRIPOFFSETS, TIFF_LONG8, text + std::ssize(lead));
    entry(TIFFTAG_ROWSPERSTRIP, TIFF_LONG, kDemoSide);
    entry(TIFFTAG_STRIPBYTECOUNTS, TIFF_LONG8, std::ssize(strip));
    entry(TIFFTAG_SOFTWARE, TIFF_ASCII, 32, std::ssize(settings_));
    entry(TIFFTAG_SAMPLEFORMAT, TIFF_SHORT, is_siff_ ? SAMPLEFORMAT_UINT : SAMPLEFORMAT_INT);
    if (is_siff_) entry(907, TIFF_BYTE, is_compressed ? 1 : 0);
    out_.u64(is_last ? 0 : text + std::ssize(lead) + std::ssize(strip)).raw(lead).raw(strip);
  }

  std::string description() const {
    const double seconds = to_double(scans_) / kDemoRate;
    const Index start_ns = 1'750'000'000'000'000'000;
    const std::string clock =
        is_siff_ ? fmt::format("mostRecentSystemTimestamp_epoch = {}\nepoch = {}",
                               start_ns + static_cast<Index>(seconds) * 1'000'000'000,
                               start_ns + round_to_index(seconds * 1e9))
                 : "epoch = [2025 6 15 15 6 40.000]";
    return fmt::format(
        "frameNumbers = {0}\nframeNumberAcquisition = {0}\nframeTimestamps_sec = {1:.6f}\n{2}\n",
        scans_ + (is_siff_ ? 0 : 1), seconds, clock);
  }

  /// Bright pixels, which are mostly cells, have more of the longer lifetime.
  std::string strip_of(std::span<const std::uint16_t> counts, bool is_compressed) {
    Packer strip;
    for (Index i = 0; i < std::ssize(counts); ++i) {
      if (!is_siff_)
        strip.u16(40 * Index{counts[i]} +
                  round_to_index(std::normal_distribution<double>(0, 8)(random_)));
      for (Index photon = 0; is_siff_ && photon < counts[i]; ++photon) {
        const double tau_bins =
            std::bernoulli_distribution(counts[i] > 1 ? 0.8 : 0.4)(random_) ? 125 : 30;
        const Index bin =
            wrapped(round_to_index(std::normal_distribution<double>(75, 5)(random_) +
                                   std::exponential_distribution<double>(1 / tau_bins)(random_)),
                    kDemoBins);
        strip.number(bin, is_compressed ? 2 : 4);
        if (!is_compressed) strip.u16(i % kDemoSide).u16(i / kDemoSide);
      }
    }
    return strip.take();
  }

  bool is_siff_;
  std::string settings_;
  Packer out_;
  Index scans_ = 0;
  std::mt19937 random_{1};  // NOLINT(cert-msc32-c,cert-msc51-cpp): the demo is always the same
};

std::string simulate(bool is_siff) {
  DemoFile file(is_siff);
  std::array planes{Specimen(kDemoSide, is_siff ? 1 : 2), Specimen(kDemoSide, is_siff ? 3 : 4)};
  for (Index t = 0; t < kDemoVolumes; ++t) {
    const double dy = 3 * std::sin(to_double(t) / 9) + std::sin(to_double(t) * 2.1);
    const double dx = 4 * std::cos(to_double(t) / 14) + std::sin(to_double(t) * 1.3);
    for (Index z = 0; z < kDemoPlanes; ++z)
      file.add(planes.at(z).scan(dy, dx, is_siff ? 0.6 / to_double(1 + 3 * z) : 3), false);
    const Volume<std::uint16_t, 2> flyback({kDemoSide, kDemoSide});
    file.add({flyback, flyback}, t + 1 == kDemoVolumes);
  }
  return file.take();
}

/// Writing the demo again is harmless; anything else under its names is someone's data.
void write_unless_other(const fs::path& path, const std::string& bytes) {
  if (fs::exists(path)) {
    std::string old(bytes.size(), '\0');
    std::ifstream(path, std::ios::binary).read(old.data(), std::ssize(old));
    if (old != bytes || fs::file_size(path) != bytes.size())
      fail_in(path, "it exists and is not the demo's; choose another folder");
    return;
  }
  std::ofstream out(path, std::ios::binary);
  if (!out.write(bytes.data(), std::ssize(bytes)).flush()) fail_system(path, "write it");
}

}  // namespace

std::vector<fs::path> write_demo(const fs::path& folder) {
  fs::create_directories(folder);
  std::vector<fs::path> paths{folder / "mouse_00001.tif", folder / "fly_00001.siff"};
  write_unless_other(paths[0], simulate(false));
  write_unless_other(paths[1], simulate(true));
  return paths;
}

}  // namespace siffmount

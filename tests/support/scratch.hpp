// Files for a test to read.
#pragma once

#include <tiffio.h>

#include <filesystem>
#include <fstream>
#include <functional>

#include "siffmount/index.hpp"

namespace siffmount {

/// A folder that is removed with all in it.
class Scratch {
 public:
  Scratch() {
    std::string pattern = std::filesystem::temp_directory_path() / "siffmount-test-XXXXXX";
    path_ = mkdtemp(pattern.data());
  }
  ~Scratch() { std::filesystem::remove_all(path_); }
  Scratch(const Scratch&) = delete;
  Scratch& operator=(const Scratch&) = delete;

  const std::filesystem::path& path() const { return path_; }

  std::filesystem::path write(const std::string& name, std::string_view bytes = "") const {
    std::filesystem::create_directories((path_ / name).parent_path());
    std::ofstream(path_ / name, std::ios::binary) << bytes;
    return path_ / name;
  }

  /// By libtiff: pages of 6 x 8 uint16 pixels, each 100 x its page + 10 x its row + its column.
  std::filesystem::path write_tiff(const std::string& name, int pages,
                                   const std::string& description = "",
                                   int compression = COMPRESSION_NONE) const {
    TIFF* tiff = TIFFOpen(write(name).c_str(), "w");
    for (int page = 0; page < pages; ++page) {
      TIFFSetField(tiff, TIFFTAG_IMAGELENGTH, 6);
      TIFFSetField(tiff, TIFFTAG_IMAGEWIDTH, 8);
      TIFFSetField(tiff, TIFFTAG_BITSPERSAMPLE, 16);
      TIFFSetField(tiff, TIFFTAG_ROWSPERSTRIP, 4);
      TIFFSetField(tiff, TIFFTAG_PHOTOMETRIC, PHOTOMETRIC_MINISBLACK);
      TIFFSetField(tiff, TIFFTAG_COMPRESSION, compression);
      if (!description.empty()) TIFFSetField(tiff, TIFFTAG_IMAGEDESCRIPTION, description.c_str());
      for (int y = 0; y < 6; ++y) {
        std::array<std::uint16_t, 8> row{};
        for (int x = 0; x < 8; ++x) row.at(x) = static_cast<std::uint16_t>(100 * page + 10 * y + x);
        TIFFWriteScanline(tiff, row.data(), y, 0);
      }
      TIFFWriteDirectory(tiff);
    }
    TIFFClose(tiff);
    return path_ / name;
  }

 private:
  std::filesystem::path path_;
};

}  // namespace siffmount

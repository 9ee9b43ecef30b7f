#include "readers/processed/processed.hpp"
#include "readers/scanimage/scanimage.hpp"
#include "readers/suite2p/suite2p.hpp"

namespace siffmount {

std::span<const Reader* const> all_readers() {
  static constexpr std::array kReaders{
      &kSuite2pReader,
      &kPlaneTiffsReader,
      &kScanImageReader,  // takes every TIFF that is left, and hands on those of other tools
      &kTiffReader,
  };
  return kReaders;
}

}  // namespace siffmount

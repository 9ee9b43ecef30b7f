#include "readers/bruker/bruker.hpp"
#include "readers/hdf5/movies.hpp"
#include "readers/joined/joined.hpp"
#include "readers/ome/ome.hpp"
#include "readers/processed/processed.hpp"
#include "readers/scanbox/scanbox.hpp"
#include "readers/scanimage/scanimage.hpp"
#include "readers/suite2p/suite2p.hpp"
#include "readers/thorlabs/thorlabs.hpp"

namespace siffmount {

std::span<const Reader* const> all_readers() {
  static constexpr std::array kReaders{
      &kSuite2pReader,   &kBrukerReader,     &kThorlabsReader, &kScanboxReader,
      &kHdf5Reader,      &kPlaneTiffsReader, &kOmeReader,
      &kScanImageReader,  // takes every TIFF that is left, and hands on those of other tools
      &kTiffReader,      &kJoinedReader,
  };
  return kReaders;
}

}  // namespace siffmount

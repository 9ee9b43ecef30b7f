#include "analysis/host_platform.hpp"

/// Built under the CUDA back end's name, so that the program's own tests can run with --device
/// cuda.
extern "C" siffmount::Engine* siffmount_make_engine_v2(std::string* /*reason*/) {
  using siffmount::device::HostPlatform;
  static HostPlatform::Card card{.real_bytes = 6 * siffmount::kMiB};
  return new siffmount::device::DeviceEngine<HostPlatform>(HostPlatform(card));
}

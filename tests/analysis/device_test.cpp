#include <gtest/gtest.h>

#include "analysis/host_platform.hpp"
#include "analysis/registration/corrected.hpp"
#include "analysis/registration/engine/engines.hpp"
#include "siffmount/lines.hpp"
#include "stack/frames.hpp"
#include "view/demo/specimen.hpp"

namespace siffmount {
namespace {

using device::HostPlatform;

/// A new runtime each time, so that nothing comes from a cache.
std::vector<float> register_on(HostPlatform::Card* card, bool may_fall_back,
                               std::string* device = nullptr) {
  constexpr Shape kShape{20, 1, 1, 96, 96};
  Runtime runtime;
  Specimen specimen(kShape.y, 1);
  std::vector<Volume<std::uint16_t, 2>> frames(kShape.t);
  for (Index t = 0; t < kShape.t; ++t)
    frames[t] = specimen.scan(std::sin(t) * 3, std::cos(t) * 2, 5);
  Stack::Info info{&runtime, kShape, PixelType::float32, {}, {}};
  info.metadata.channels = {Channel::numbered(1, 0)};
  const StackPtr movie = generated(info, [&](const Position& at, const Image& out) {
    for_each_pair(frames[at.t].sub({at.y, at.x}, out.shape()), out.as<float>(),
                  [](std::uint16_t from, float& to) { to = from; });
  });
  RegistrationSettings settings;
  settings.nonrigid = true;
  settings.edges = Edges::replicate;
  const EnginePtr engine =
      card == nullptr
          ? cpu_engine(runtime)
          : checked_engine(
                runtime, std::make_shared<device::DeviceEngine<HostPlatform>>(HostPlatform(*card)),
                may_fall_back);
  const StackPtr registered = corrected_stack(std::make_shared<Motion>(movie, settings, engine));
  std::vector<float> pixels(kShape.t * kShape.y * kShape.x);
  for (Index t = 0; t < kShape.t; ++t)
    registered->read(
        {t}, Volume<float, 3>::over(&pixels[t * kShape.y * kShape.x], {1, kShape.y, kShape.x}));
  if (device != nullptr) *device = engine->name();
  return pixels;
}

TEST(Device, HalvesItsBatchesUntilTheyFit) {
  HostPlatform::Card card{.real_bytes = 500 * kKiB};
  EXPECT_TRUE(register_on(&card, false) == register_on(nullptr, false));
  EXPECT_GE(card.refusals, 2);
  EXPECT_EQ(card.used_bytes, 0);
}

TEST(Device, AutoGoesOnWithTheCpuWhereCudaFails) {
  const std::vector<float> expected = register_on(nullptr, false);
  for (const auto& faulty :
       {HostPlatform::Card{.is_miswired = true}, HostPlatform::Card{.launches_until_fault = 30},
        HostPlatform::Card{.real_bytes = 100}}) {
    HostPlatform::Card card = faulty;
    std::string device;
    EXPECT_TRUE(register_on(&card, true, &device) == expected);
    EXPECT_EQ(device, "cpu");
    card = faulty;
    EXPECT_THROW(register_on(&card, false), Error);
  }
}

}  // namespace
}  // namespace siffmount

// The CUDA module on the stand-in, beside the CPU.
#include <gtest/gtest.h>

#include <random>

#include "analysis/registration/corrected.hpp"
#include "analysis/registration/engine/card/card_engine.hpp"
#include "analysis/registration/engine/engines.hpp"
#include "analysis/registration/moving.hpp"
#include "siffmount/lines.hpp"
#include "stand_in.hpp"
#include "support/stacks.hpp"
#include "view/demo/specimen.hpp"

extern "C" void siffmount_open_cards_v3(siffmount::card::Cards* cards, std::string* reason);

namespace siffmount {
namespace {

class Cards : public testing::Test {
 protected:
  Cards() {
    std::construct_at(&stand_in::conditions());
    std::construct_at(&stand_in::counts());
  }
  ~Cards() override { stand_in::check_for_leaks(); }

  static card::Cards cards() {
    card::Cards all;
    std::string reason;
    siffmount_open_cards_v3(&all, &reason);
    return all;
  }

  struct Registered {
    std::vector<float> pixels, shifts;
    std::string device;
  };
  using Choice = std::function<EnginePtr(Runtime&)>;

  static EnginePtr on_cpu(Runtime&) { return cpu_engine(); }
  static EnginePtr strictly(Runtime& runtime) {
    return card_or_error(card_engine(runtime, cards()));
  }
  static EnginePtr if_it_works(Runtime& runtime) {
    return card_if_it_works([&runtime] { return card_engine(runtime, cards()); });
  }

  /// Two planes that bend, with a ripple and now and then a flash. Each frame is checked against
  /// what the CPU makes of the same correction.
  static Registered run(const Choice& choose, const std::function<void(Index)>& before_frame = {}) {
    constexpr Shape kShape{70, 1, 2, 64, 64};
    Runtime runtime;
    std::vector<Volume<std::uint16_t, 2>> frames;
    for (int z = 0; z < kShape.z; ++z) {
      Specimen specimen(kShape.y + 8, z + 1);
      for (Index t = 0; t < kShape.t; ++t)
        frames.push_back(specimen.scan(std::sin(t) * 3, std::cos(t) * 2, 40).green);
    }
    const StackPtr movie = stack_of(runtime, kShape, PixelType::uint16, [&](const Position& at) {
      const double ripple =
          at.z == 1 ? 30 + 30 * std::sin(0.9 * to_double(at.x) + 0.7 * to_double(at.y + 5 * at.t))
                    : 0;
      const bool is_lit = at.t % 20 == 7 && at.y / 8 == 3 && at.x > 10;
      return frames[at.z * kShape.t + at.t](at.y, at.x + at.y * (at.t % 3) / 40) + ripple +
             (is_lit ? 9000 : 0);
    });
    RegistrationSettings settings;
    settings.nonrigid = true;
    settings.block_size = 32;
    const EnginePtr engine = choose(runtime);
    const auto motion = std::make_shared<Motion>(movie, settings, engine);
    const StackPtr registered = corrected_stack(motion);
    Registered result;
    const Volume<std::uint16_t, 3> served({1, kShape.y, kShape.x});
    const Volume<std::uint16_t, 3> expected(served.shape());
    for (Index i = 0; i < kShape.frames(); ++i) {
      if (before_frame) before_frame(i);
      const Position at{i / kShape.z, 0, i % kShape.z};
      registered->read(at, served);
      const Correction correction = motion->correction(at.t, at.z);
      move_pixels(motion->estimation(), *movie, correction, at, expected.as<std::byte>()[0]);
      EXPECT_TRUE(std::equal(served.data(), served.data() + served.size(), expected.data())) << i;
      result.pixels.insert(result.pixels.end(), served.data(), served.data() + served.size());
      for (const Index axis : {0, 1})
        std::ranges::copy(nodes_of(motion->estimation(), correction, axis, 1),
                          std::back_inserter(result.shifts));
    }
    result.device = engine->name();
    return result;
  }

  static float farthest_from_cpu(const Registered& found) {
    static const Registered kExpected = run(on_cpu);
    return std::transform_reduce(
        found.shifts.begin(), found.shifts.end(), kExpected.shifts.begin(), 0.0F,
        [](float a, float b) { return std::max(a, b); },
        [](float a, float b) { return std::abs(a - b); });
  }
};

constexpr float kAgreement = 0.0201F;

TEST_F(Cards, SeveralShareTheWorkAndAgreeWithTheCpu) {
  stand_in::conditions().cards = 3;
  stand_in::conditions().busy_card = 1;
  const Registered found = run(strictly);
  EXPECT_LE(farthest_from_cpu(found), kAgreement);
  EXPECT_EQ(found.device, "cuda: stand-in 0, stand-in 2");
  EXPECT_EQ(stand_in::counts().cards_used, 0b101);
}

TEST_F(Cards, PixelsAreTheCpusForEveryTypeEdgeAndCorrection) {
  std::mt19937 random(1);
  const auto pixels = [&](double most) {
    return std::round(100 * std::uniform_real_distribution(-most, most)(random)) / 100;
  };
  Runtime runtime;
  const EnginePtr engine = card_engine(runtime, cards());
  for (int round = 0; round < 60; ++round) {
    const auto type = static_cast<PixelType>(round % 10);
    const Shape shape{12, 2, 1, 1 + round * 7 % 50, 1 + round * 13 % 70};
    const StackPtr movie = stack_of(runtime, shape, type, [&](const Position& at) {
      return to_double(Key{}.with(at).low % 1000) * std::pow(10, round % 7) / 7 - 50;
    });
    RegistrationSettings settings;
    settings.edges = static_cast<Edges>(round % 3);
    settings.block_size = 32;
    const Estimation estimation(subset(movie, {.c = IndexList::range(0, 1)}), settings,
                                round % 4 == 0, engine);
    std::vector<float> warp(2 * estimation.grid().nodes());
    for (float& node : warp) node = static_cast<float>(pixels(3));
    std::vector<Moment> moments;
    std::vector<std::optional<Correction>> corrections;
    for (Index t = 0; t < shape.t; ++t) {
      const auto amount = [&](double most) {
        return t % 3 == 0 ? std::round(pixels(most)) : pixels(most);
      };
      moments.push_back({t, 0});
      corrections.emplace_back(Correction{{amount(t < 9 ? 5 : 90), amount(9)},
                                          t % 2 == 0 ? amount(4) : 0,
                                          0,
                                          0,
                                          t % 3 == 1 ? warp : std::span<const float>(),
                                          {},
                                          {pixels(5), pixels(5)}});
    }
    engine->in_batches({*estimation.stack, movie.get()}, moments, [&](Batch& batch, Index) {
      const std::vector<Block> found = batch.corrected(estimation, corrections);
      const Block expected = allocate_block(runtime, type, {1, shape.y, shape.x});
      for (Index t = 0; t < shape.t; ++t) {
        move_pixels(estimation, *movie, *corrections[t], {t, 1}, expected[0]);
        EXPECT_EQ(std::memcmp(found[t][1].data(), expected.data(), expected.size() * size_of(type)),
                  0)
            << round << ", " << t;
      }
    });
  }
}

TEST_F(Cards, BatchesShrinkUntilTheyFitAndGrowBack) {
  Runtime runtime;
  const EnginePtr engine = card_engine(runtime, cards());
  const StackPtr movie = stack_of(runtime, {64, 1, 1, 32, 32}, PixelType::uint16,
                                  [](const Position& at) { return at.x * at.y % 7; });
  const Estimation estimation(movie, {}, false, cpu_engine());
  const auto largest_batch = [&](Index count) {
    std::size_t largest = 0;
    engine->in_batches({*movie}, std::vector<Moment>(count), [&](Batch& batch, Index) {
      batch.match(estimation);
      largest = std::max(largest, batch.moments().size());
    });
    return largest;
  };
  stand_in::conditions().memory = 500 * kKiB;
  EXPECT_LE(largest_batch(64), 16);
  stand_in::conditions().memory = kGiB;
  EXPECT_EQ(largest_batch(400), 64);
  // Each size needs plans of its own, more than a stream keeps.
  for (Index count = 1; count < 9; ++count) EXPECT_EQ(largest_batch(count), count);
}

TEST_F(Cards, OneWithLittleMemoryGivesTheSameResult) {
  stand_in::conditions().memory = 2 * kMiB;
  EXPECT_LE(farthest_from_cpu(run(strictly)), kAgreement);
  EXPECT_GE(stand_in::counts().refusals, 2);
}

TEST_F(Cards, AfterAnyFaultTheCpuTakesOverOrItIsAnError) {
  stand_in::Conditions& now = stand_in::conditions();
  const std::array<std::function<void()>, 3> faults{[&] { now.is_miswired = true; },
                                                    [&] { now.memory = 100; },
                                                    [&] { now.launches_until_fault = 200; }};
  for (const auto& fault : faults) {
    for (const bool may_fall_back : {true, false}) {
      std::construct_at(&now);
      fault();
      if (!may_fall_back) {
        EXPECT_THROW(run(strictly), Error);
        continue;
      }
      const Registered found = run(if_it_works);
      EXPECT_EQ(found.device, "cpu");
      EXPECT_LE(farthest_from_cpu(found), kAgreement);
    }
  }
}

TEST_F(Cards, AFaultInMidRunLeavesNoWrongByte) {
  for (const Index launches : {0, 13, 30}) {
    std::construct_at(&stand_in::conditions());
    const Registered found = run(if_it_works, [=](Index frame) {
      if (frame == 60) stand_in::conditions().launches_until_fault = launches;
    });
    EXPECT_EQ(found.device, "cpu");
    EXPECT_LE(farthest_from_cpu(found), kAgreement);
  }
}

TEST_F(Cards, TheStandInCatchesPlantedFaults) {
  GTEST_FLAG_SET(death_test_style, "threadsafe");
  const auto card = cards().front();
  const auto stream = card->make_stream();
  const auto device = card->allocate(256);
  auto pinned = card->allocate_pinned(256);
  const auto read = [](const std::shared_ptr<void>& memory) {
    return *static_cast<volatile char*>(memory.get());
  };
  const auto download = [&] {
    stream->download(device.get(), pinned.get(), 256);
    return pinned;
  };
  const auto fill = [&](int count) {
    stream->launch({1, 1, count},
                   card::JoinBlockColumns{{nullptr, {1, 0, 0}}, static_cast<float*>(device.get())});
    stream->wait();
  };
  EXPECT_DEATH(read(download()), "a wait is missing");
  EXPECT_DEATH(read(device), "the host touched the card's memory");
  EXPECT_DEATH(fill(65), "a kernel ran past its buffer");
  EXPECT_DEATH(stand_in::check_for_leaks(), "has leaked");
  fill(64);
  download();
  stream->wait();
  EXPECT_EQ(read(pinned), 0);
}

}  // namespace
}  // namespace siffmount

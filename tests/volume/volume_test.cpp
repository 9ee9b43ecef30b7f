#include <gtest/gtest.h>
#include <hwy/targets.h>
#include <rapidcheck/gtest.h>

#include <random>

#include "siffmount/border.hpp"
#include "siffmount/orientation.hpp"
#include "volume/image_kernels.hpp"
#include "volume/vector_kernels.hpp"

namespace siffmount {
namespace {

template <std::size_t N>
std::vector<int> in_order(const Volume<int, N>& volume) {
  std::vector<int> values;
  for (const Line<int> line : Lines(volume))
    line.for_each([&](int value) { values.push_back(value); });
  return values;
}

TEST(Volume, ASubViewSharesItsMemoryAndKeepsItAlive) {
  Volume<int, 2> whole({3, 4});
  const Volume<int, 2> part = whole.sub({1, 2}, {2, 2});
  whole(2, 3) = 7;
  EXPECT_THROW(whole.sub({2, 2}, {2, 2}), std::out_of_range);
  whole = {};
  EXPECT_EQ(in_order(part.flipped(0)), (std::vector{0, 7, 0, 0}));
}

TEST(Volume, BordersFollowTheirRule) {
  const Bordered<int, 2> image({1, 3}, {1, 2});
  std::iota(&image.inner()(0, 0), &image.inner()(0, 3), 1);
  image.fill_border(Edges::wrap);
  EXPECT_EQ(in_order(image.whole()[0]), (std::vector{2, 3, 1, 2, 3, 1, 2}));
  image.fill_border(Edges::replicate);
  EXPECT_EQ(in_order(image.whole()[2]), (std::vector{1, 1, 1, 2, 3, 3, 3}));
  image.fill_border(Edges::zero);
  EXPECT_EQ(in_order(image.whole()[1]), (std::vector{0, 0, 1, 2, 3, 0, 0}));
}

RC_GTEST_PROP(Volume, LinesVisitAnyOrientationInIndexOrder, ()) {
  const Volume<int, 3> stored(
      {*rc::gen::inRange(1, 5), *rc::gen::inRange(1, 5), *rc::gen::inRange(1, 5)});
  std::iota(stored.data(), stored.data() + stored.size(), 0);
  const auto turn =
      Reorientation::between("LPI", *rc::gen::element<std::string>("RAS", "PLI", "SRA", "AIL"));
  const Volume<int, 3> turned = turn.apply(stored);
  std::vector<int> expected(turned.size());
  for (Index i = 0; i < turned.size(); ++i)
    expected[i] = turned(i / turned.shape(2) / turned.shape(1),
                         i / turned.shape(2) % turned.shape(1), i % turned.shape(2));
  RC_ASSERT(in_order(turned) == expected);
  RC_ASSERT(in_order(turn.inverse().apply(turned)) == in_order(stored));
}

std::vector<float> run_all_kernels() {
  constexpr Index kCount = 202;
  std::mt19937 random(1);
  std::vector<float> in(6 * kCount);
  std::ranges::generate(in, [&] { return std::uniform_real_distribution<float>(-1, 1)(random); });
  std::vector<float> out(15 * kCount);
  std::vector<std::int16_t> whole(kCount);
  simd::add_scaled(in.data(), 40000, kCount, out.data());
  out[0] = 2.5F;
  simd::from_float(out.data(), kCount, whole.data());
  simd::clamp_negatives(whole.data(), kCount / 2);
  simd::to_float(whole.data(), kCount, out.data());
  simd::interpolate(in.data(), &in[kCount], 0.3F, 0.7F, kCount, &out[kCount]);
  simd::interpolate_each(&in[2 * kCount], kCount, in.data(), &in[kCount], kCount, &out[2 * kCount]);
  simd::multiply_complex(in.data(), &in[kCount], kCount / 2, &out[3 * kCount]);
  simd::add_squared_difference(in.data(), &in[kCount], kCount, &out[4 * kCount]);
  simd::widen_range(in.data(), kCount, &out[5 * kCount], &out[6 * kCount]);
  simd::unpair_spectrum(in.data(), &in[3 * kCount], 2, kCount / 4 - 1, &out[7 * kCount]);
  simd::evaluate_cubics(in.data(), 0.3F, kCount, &out[8 * kCount]);
  std::vector<float> smooth(kCount);
  for (Index i = 0; i < kCount; ++i) smooth[i] = static_cast<float>(i) / kCount - 0.4F;
  simd::interpolate_each(&in[2 * kCount], kCount, smooth.data(), smooth.data(), kCount,
                         &out[9 * kCount]);
  simd::multiply_complex(in.data(), &in[kCount], &in[7], kCount / 2, &out[10 * kCount]);
  const simd::Rows rows{in.data(), kCount, 4, kCount / 4};
  simd::weigh_columns(rows, 0.1F, &in[9], &out[11 * kCount]);
  simd::taper(rows, 0.1F, &in[9], &in[20], &out[12 * kCount], rows.width);
  simd::interpolate(out.data(), &out[1], 0.5F, 0.5F, kCount - 2, whole.data());
  simd::to_float(whole.data(), kCount, &out[13 * kCount]);
  const std::array<simd::Term, 3> terms{{{in.data(), 0.3F}, {&in[5], -1.7F}, {&in[kCount], 9}}};
  simd::weighted_sum(terms, kCount, &out[14 * kCount]);
  return out;
}

template <class T>
void expect_exact_halving(Index width) {
  const auto pixels =
      *rc::gen::container<std::vector<T>>(4 * width, rc::gen::resize(100, rc::gen::arbitrary<T>()));
  std::vector<float> expected(width / 2);
  constexpr std::array kWeights{1, 3, 3, 1};
  for (Index x = 0; x < width / 2; ++x) {
    double sum = 0;
    for (Index tap = 0; tap < 16; ++tap)
      sum += kWeights.at(tap / 4) * kWeights.at(tap % 4) *
             pixels[tap / 4 * width + std::clamp<Index>(2 * x - 1 + tap % 4, 0, width - 1)];
    expected[x] = static_cast<float>(sum / 64);
  }
  std::vector<std::int32_t> scratch(width + 2);
  std::vector<float> found(width / 2);
  simd::halve(std::array{pixels.data(), &pixels[width], &pixels[2 * width], &pixels[3 * width]},
              width, scratch.data(), found.data());
  RC_ASSERT(found == expected);
}

RC_GTEST_PROP(VectorKernels, HalvingIsExactForAnyWidthAndValue, ()) {
  expect_exact_halving<std::int16_t>(*rc::gen::inRange(2, 90));
  expect_exact_halving<std::uint16_t>(*rc::gen::inRange(2, 90));
}

RC_GTEST_PROP(VectorKernels, EveryValueFallsInItsBin, ()) {
  const Index top = *rc::gen::resize(100, rc::gen::inRange(256, 65536));
  const Index bins = std::min<Index>(top + 1, 1024);
  std::vector<std::uint16_t> values(65536);
  std::iota(values.begin(), values.end(), 0);
  std::vector<std::uint16_t> expected(values.size());
  for (const Index value : values)
    expected[value] = static_cast<std::uint16_t>(std::min(value, top) * bins / (top + 1));
  simd::to_bins(values.data(), std::ssize(values), top, bins, values.data());
  RC_ASSERT(values == expected);
}

TEST(VectorKernels, RowAfterRowIsTheSameAsBetweenTwoRows) {
  constexpr Index kWidth = 37;
  std::vector<std::int16_t> pixels(2 * (kWidth + 1));
  for (Index i = 0; i < std::ssize(pixels); ++i) pixels[i] = static_cast<std::int16_t>(i * 7919);
  const std::vector<float> floats(pixels.begin(), pixels.end());
  std::vector<float> expected(kWidth);
  simd::interpolate(floats.data(), &floats[kWidth + 1], 0.3F, 0.7F, kWidth, expected.data());
  std::vector<float> above(kWidth);
  std::vector<float> found(kWidth);
  simd::interpolate_next(floats.data(), 0.3F, 0.7F, kWidth, above.data(), found.data());
  simd::interpolate_next(&pixels[kWidth + 1], 0.3F, 0.7F, kWidth, above.data(), found.data());
  EXPECT_EQ(found, expected);
}

TEST(VectorKernels, EveryInstructionSetGivesTheSameBits) {
  const std::vector<float> expected = run_all_kernels();
  EXPECT_EQ(expected[0], 2);
  for (std::int64_t left = hwy::SupportedTargets(); left != 0; left &= left - 1) {
    hwy::SetSupportedTargetsForTest(left);
    hwy::GetChosenTarget().DeInit();
    EXPECT_EQ(run_all_kernels(), expected) << simd::instruction_set();
  }
  hwy::SetSupportedTargetsForTest(0);
}

}  // namespace
}  // namespace siffmount

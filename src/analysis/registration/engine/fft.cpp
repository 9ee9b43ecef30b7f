#include "analysis/registration/engine/fft.hpp"

#include <fftw3.h>

#include <algorithm>
#include <deque>
#include <mutex>
#include <numbers>
#include <vector>

#include "volume/vector_kernels.hpp"

namespace siffmount {
namespace {

constexpr std::size_t kPlansKept = 32;

/// FFTW's planner is not thread-safe.
std::recursive_mutex& planner_mutex() {
  static std::recursive_mutex mutex;
  return mutex;
}

}  // namespace

/// Transforms each column of a complex array, and writes it as a row. That is FFTW's fastest way
/// with columns, and doing it twice restores the order.
class Fft::ColumnPlan {
 public:
  ColumnPlan(Index rows, Index columns, int direction) {
    const int length = static_cast<int>(rows);
    const int count = static_cast<int>(columns);
    using Array = std::unique_ptr<fftwf_complex, void (*)(void*)>;
    const Array from(fftwf_alloc_complex(rows * columns), fftwf_free);
    const Array to(fftwf_alloc_complex(rows * columns), fftwf_free);
    const std::lock_guard lock(planner_mutex());
    // Measuring would pick different algorithms from run to run, and so different last digits.
    plan_ = fftwf_plan_many_dft(1, &length, count, from.get(), nullptr, count, 1, to.get(), nullptr,
                                1, length, direction, FFTW_ESTIMATE | FFTW_PRESERVE_INPUT);
  }
  ~ColumnPlan() {
    const std::lock_guard lock(planner_mutex());
    fftwf_destroy_plan(plan_);
  }
  ColumnPlan(const ColumnPlan&) = delete;
  ColumnPlan& operator=(const ColumnPlan&) = delete;

  void run(const Complex* from, Complex* to) const {
    fftwf_execute_dft(plan_, reinterpret_cast<fftwf_complex*>(const_cast<Complex*>(from)),
                      reinterpret_cast<fftwf_complex*>(to));
  }

 private:
  fftwf_plan plan_;
};

Index fast_fft_size(Index length) {
  for (Index size = round_up(length, 4);; size += 4) {
    Index rest = size;
    for (const Index factor : {2, 3, 5}) {
      while (rest % factor == 0) rest /= factor;
    }
    if (rest == 1) return size;
  }
}

struct Fft::Plans {
  static std::shared_ptr<const Plans> of_size(Index rows, Index columns) {
    const std::lock_guard lock(planner_mutex());
    static std::deque<std::shared_ptr<const Plans>> kept;
    const auto found = std::ranges::find_if(
        kept, [&](const auto& plans) { return plans->rows == rows && plans->columns == columns; });
    if (found != kept.end()) return *found;
    if (kept.size() == kPlansKept) kept.pop_front();
    return kept.emplace_back(std::make_shared<const Plans>(rows, columns));
  }

  Plans(Index height, Index width) : rows(height), columns(width) {
    for (Index k = 0; k <= pairs; ++k) {
      const double angle = std::numbers::pi * static_cast<double>(k) / static_cast<double>(pairs);
      shares.emplace_back((1 - std::sin(angle)) / 2, -std::cos(angle) / 2);
    }
  }

  Index rows, columns;
  Index pairs = columns / 2;
  ColumnPlan down{rows, pairs, FFTW_FORWARD};
  ColumnPlan across{pairs, rows, FFTW_FORWARD};
  ColumnPlan back_up{rows, pairs + 1, FFTW_BACKWARD};
  ColumnPlan back_across{columns, 1, FFTW_BACKWARD};
  std::vector<Complex> shares;  ///< for `simd::unpair_spectrum`
};

Fft::Fft(Memory& memory, Index rows, Index columns)
    : plans_(Plans::of_size(rows, columns)),
      scratch_(memory.allocate<Complex>(rows * (plans_->pairs + 1) + 2 * columns)) {}

void Fft::forward(const float* tile, Complex* spectrum) {
  const Index rows = plans_->rows;
  const Index pairs = plans_->pairs;
  plans_->down.run(reinterpret_cast<const Complex*>(tile), spectrum);
  plans_->across.run(spectrum, scratch_.data());
  const auto floats = [](const Complex* values) { return reinterpret_cast<const float*>(values); };
  simd::unpair_spectrum(floats(scratch_.data()), floats(plans_->shares.data()), rows, pairs,
                        reinterpret_cast<float*>(spectrum));
}

void Fft::inverse_window(const Complex* spectrum, Index reach_y, Index reach_x, float* window) {
  const Index rows = plans_->rows;
  const Index columns = plans_->columns;
  const Index pairs = plans_->pairs;
  const Index width = 2 * reach_x + 1;
  plans_->back_up.run(spectrum, scratch_.data());
  Complex* const both = &scratch_[rows * (pairs + 1)];
  Complex* const lines = both + columns;
  const auto after = [](Index i, Index length) { return i + 1 == length ? 0 : i + 1; };
  const Index first_x = wrapped(-reach_x, columns);
  Index y = wrapped(-reach_y, rows);
  // One row comes out as the real parts, and the next as the imaginary ones.
  for (Index left = 2 * reach_y + 1; left > 0; left -= 2) {
    const Complex* upper = &scratch_[y];
    const Complex* lower = &scratch_[after(y, rows)];
    for (const Index k : {Index{0}, pairs})
      both[k] = {upper[k * rows].real(), lower[k * rows].real()};
    for (Index k = 1; k < pairs; ++k) {
      const Complex a = upper[k * rows];
      const Complex b = lower[k * rows];
      both[k] = {a.real() - b.imag(), a.imag() + b.real()};
      both[columns - k] = {a.real() + b.imag(), b.real() - a.imag()};
    }
    plans_->back_across.run(both, lines);
    for (Index i = 0, x = first_x; i < width; ++i, x = after(x, columns)) {
      window[i] = lines[x].real();
      if (left > 1) window[width + i] = lines[x].imag();
    }
    window += std::min<Index>(left, 2) * width;
    y = after(after(y, rows), rows);
  }
}

}  // namespace siffmount

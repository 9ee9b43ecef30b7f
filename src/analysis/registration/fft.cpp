#include "analysis/registration/fft.hpp"

#include <algorithm>
#include <deque>
#include <mutex>
#include <vector>

namespace siffmount {
namespace {

constexpr std::size_t kPlansKept = 32;
/// Measuring would pick different algorithms from run to run, and so different last digits.
constexpr unsigned kPlanning = FFTW_ESTIMATE;

/// FFTW's planner is not thread-safe.
std::recursive_mutex& planner_mutex() {
  static std::recursive_mutex mutex;
  return mutex;
}

fftwf_complex* as_fftw(Complex* values) { return reinterpret_cast<fftwf_complex*>(values); }

}  // namespace

Index fast_fft_size(Index length) {
  for (Index size = round_up(length, 4);; size += 4) {
    Index rest = size;
    for (const Index factor : {2, 3, 5}) {
      while (rest % factor == 0) rest /= factor;
    }
    if (rest == 1) return size;
  }
}

std::shared_ptr<const Fft> Fft::of_size(Index rows, Index columns) {
  const std::lock_guard lock(planner_mutex());
  static std::deque<std::shared_ptr<const Fft>> kept;
  const auto found = std::ranges::find_if(
      kept, [&](const auto& fft) { return fft->rows_ == rows && fft->columns_ == columns; });
  if (found != kept.end()) return *found;
  if (kept.size() == kPlansKept) kept.pop_front();
  return kept.emplace_back(std::make_shared<const Fft>(rows, columns));
}

Fft::Fft(Index rows, Index columns) : rows_(rows), columns_(columns) {
  const int height = static_cast<int>(rows);
  const int width = static_cast<int>(columns);
  const int half = width / 2 + 1;
  const std::unique_ptr<float, void (*)(void*)> tile(fftwf_alloc_real(rows * columns), fftwf_free);
  const std::unique_ptr<fftwf_complex, void (*)(void*)> spectrum(fftwf_alloc_complex(rows * half),
                                                                 fftwf_free);
  const std::lock_guard lock(planner_mutex());
  forward_ = fftwf_plan_dft_r2c_2d(height, width, tile.get(), spectrum.get(), kPlanning);
  columns_back_ = fftwf_plan_many_dft(1, &height, half, spectrum.get(), nullptr, half, 1,
                                      spectrum.get(), nullptr, half, 1, FFTW_BACKWARD, kPlanning);
  row_back_ = fftwf_plan_dft_c2r_1d(width, spectrum.get(), tile.get(), kPlanning);
}

Fft::~Fft() {
  const std::lock_guard lock(planner_mutex());
  for (fftwf_plan plan : {forward_, columns_back_, row_back_}) fftwf_destroy_plan(plan);
}

void Fft::forward(const float* tile, Complex* spectrum) const {
  fftwf_execute_dft_r2c(forward_, const_cast<float*>(tile), as_fftw(spectrum));
}

void Fft::inverse_window(Complex* spectrum, Index reach_y, Index reach_x, float* row,
                         float* window) const {
  fftwf_execute_dft(columns_back_, as_fftw(spectrum), as_fftw(spectrum));
  const Index half = columns_ / 2 + 1;
  auto* aligned = reinterpret_cast<Complex*>(row + columns_);
  for (Index lag_y = -reach_y; lag_y <= reach_y; ++lag_y) {
    std::copy_n(spectrum + wrapped(lag_y, rows_) * half, half, aligned);
    fftwf_execute_dft_c2r(row_back_, as_fftw(aligned), row);
    for (Index i = 0, x = wrapped(-reach_x, columns_); i <= 2 * reach_x;
         ++i, x = x + 1 == columns_ ? 0 : x + 1)
      *window++ = row[x];
  }
}

}  // namespace siffmount

#pragma once

#include <functional>
#include <limits>

#include "analysis/registration/engine/cuda/device_engine.hpp"
#include "analysis/registration/engine/fft.hpp"

namespace siffmount::device {

/// Runs the GPU's pipeline and kernels on the host, with FFTW for cuFFT.
///
/// As on a GPU, nothing happens until a stream is waited for, and fresh memory holds junk; so a
/// buffer that is reused too early, or read too early, gives wrong results here too.
class HostPlatform {
 public:
  struct Card {
    Index reported_bytes = kGiB;
    Index real_bytes = kGiB;  ///< less, where another program has taken some meanwhile
    Index used_bytes = 0;
    int refusals = 0;
    Index launches_until_fault = std::numeric_limits<Index>::max();
    bool is_miswired = false;
  };

  class Stream {
   public:
    explicit Stream(Card& card) : card_(card) {}

    void enqueue(std::function<void()> step) { queue_.push_back(std::move(step)); }
    void upload(const float* from, float* to, Index size) {
      enqueue([=] { std::copy_n(from, size, to); });
    }
    void download(const float* from, float* to, Index size) {
      upload(from, to, size);
      if (card_.is_miswired) enqueue([to] { to[0] += 1; });
    }
    template <class Kernel>
    void launch(Index count, const Kernel& kernel) {
      if (--card_.launches_until_fault < 0) throw std::runtime_error("the launch failed");
      enqueue([=] {
        for (Index i = count - 1; i >= 0; --i) kernel(i);
      });
    }
    void wait() {
      for (const auto& step : std::exchange(queue_, {})) step();
    }

   private:
    Card& card_;
    std::vector<std::function<void()>> queue_;
  };

  struct Transform {
    void forward(const float* tiles, float* spectra) const {
      stream.enqueue([=, this] {
        Memory memory(kGiB);
        Fft fft(memory, rows, columns);
        for (Index i = 0; i < batch; ++i)
          fft.forward(tiles + i * rows * columns, spectrum(spectra, i));
      });
    }
    void inverse(float* spectra, float* tiles) const {
      stream.enqueue([=, this] {
        Memory memory(kGiB);
        Fft fft(memory, rows, columns);
        std::vector<float> centered((rows + 1) * (columns + 1));
        for (Index i = 0; i < batch; ++i) {
          fft.inverse_window(spectrum(spectra, i), rows / 2, columns / 2, centered.data());
          for (Index at = 0; at < rows * columns; ++at)
            tiles[i * rows * columns + at] =
                centered[(at / columns + rows / 2) % rows * (columns + 1) +
                         (at + columns / 2) % columns];
        }
      });
    }
    Complex* spectrum(float* spectra, Index i) const {
      return reinterpret_cast<Complex*>(spectra) + i * rows * (columns / 2 + 1);
    }

    Stream& stream;
    Index rows, columns, batch;
    std::shared_ptr<float> work_area;
  };

  explicit HostPlatform(Card& card) : card_(&card) {}

  static std::string name() { return "cuda on the host"; }
  Index free_bytes() const { return card_->reported_bytes; }

  static std::shared_ptr<float> pinned_floats(Index size) {
    const auto values =
        std::make_shared<std::vector<float>>(size, std::numeric_limits<float>::quiet_NaN());
    return {values, values->data()};
  }
  std::shared_ptr<float> device_floats(Index size) const {
    if (card_->used_bytes + 4 * size > card_->real_bytes) {
      ++card_->refusals;
      throw OutOfMemory();
    }
    card_->used_bytes += 4 * size;
    const auto values = pinned_floats(size);
    return {values.get(), [values, card = card_, size](float*) { card->used_bytes -= 4 * size; }};
  }

  std::unique_ptr<Stream> make_stream() const { return std::make_unique<Stream>(*card_); }
  std::unique_ptr<Transform> make_transform(Stream& stream, Index rows, Index columns,
                                            Index batch) const {
    return std::make_unique<Transform>(
        Transform{stream, rows, columns, batch, device_floats(rows * columns * batch)});
  }

 private:
  Card* card_;
};

}  // namespace siffmount::device

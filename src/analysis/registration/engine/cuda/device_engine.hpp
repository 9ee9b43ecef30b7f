// The GPU's engine, written against a platform so that tests can run it on the host.
#pragma once

#include <algorithm>
#include <array>
#include <map>
#include <mutex>
#include <stdexcept>
#include <utility>

#include "analysis/registration/engine/cuda/kernels.hpp"

namespace siffmount::device {

class OutOfMemory : public std::runtime_error {
 public:
  OutOfMemory() : std::runtime_error("it is out of memory") {}
};

/// The GPU pipeline. Work goes in batches to two streams in turn, through pinned buffers, so that
/// one batch is copied while the other is computed. A batch is sized from the free memory, and is
/// halved whenever memory runs out.
///
/// `Platform` is CUDA itself, or the tests' stand-in that runs this same code on the host. It has:
///  - `name()` and `free_bytes()`;
///  - `device_floats(n)` and `pinned_floats(n)`, giving `std::shared_ptr<float>`;
///  - `make_stream()`; a `Stream` has `upload`, `download`, `launch(count, kernel)` and `wait()`;
///  - `make_transform(stream, rows, columns, batch)`; a `Transform` has `forward` and `inverse`.
/// Each may throw `OutOfMemory`.
template <class Platform>
class DeviceEngine final : public Engine {
 public:
  explicit DeviceEngine(Platform platform) : platform_(std::move(platform)) {
    for (Lane& lane : lanes_) lane.stream = platform_.make_stream();
  }

  std::string name() override { return platform_.name(); }
  bool prefers_batches() override { return true; }

  void correlate(const Correlations& work) override {
    const Index spectrum = 2 * work.spectrum_size();
    // cuFFT's own work area is about one more spectrum.
    const Index floats_each = work.tile_size() + 3 * spectrum + work.window_size();
    run_batches(work.count, floats_each, work.windows, work.result_size(),
                [&](Lane& lane, Index first, Index count) {
                  const Index filters = work.one_filter ? 1 : count;
                  float* tiles = upload(lane, kTiles, work.tiles + first * work.tile_size(),
                                        count * work.tile_size());
                  const float* filter = upload(
                      lane, kFilters, work.filters + (work.one_filter ? 0 : first * spectrum),
                      filters * spectrum);
                  float* spectra = on_device(lane, kSpectra, count * spectrum);
                  auto& transform = transform_for(lane, {work.rows, work.columns, count});
                  transform.forward(tiles, spectra);
                  float* results = on_device(lane, kResults, count * work.result_size());
                  if (work.weights != nullptr) {
                    const Index size = work.spectrum_size();
                    lane.stream->launch(
                        count, CapPowers{spectra, upload(lane, kCeilings, work.ceilings, size),
                                         upload(lane, kWeights, work.weights, size), size,
                                         results + work.window_size(), work.result_size()});
                  }
                  lane.stream->launch(
                      count * work.spectrum_size(),
                      ApplyFilter{spectra, filter, filters * work.spectrum_size(), work.whiten});
                  transform.inverse(spectra, tiles);
                  lane.stream->launch(count * work.window_size(),
                                      CutWindows{tiles, results, work.result_size(), work.rows,
                                                 work.columns, work.reach_y, work.reach_x});
                });
  }

  /// A batch is a band of rows, with the rows above and below it that it may sample.
  void resample(const Resampling& work) override {
    run_batches(work.rows, work.source_columns + 3 * work.columns, work.out, work.columns,
                [&](Lane& lane, Index first, Index count) {
                  Resampling band = work;
                  band.rows = count;
                  band.source_rows = work.source_rows - work.rows + count;
                  band.source = upload(lane, kTiles, work.source + first * work.source_columns,
                                       band.source_rows * work.source_columns);
                  if (work.each_down != nullptr) {
                    band.each_down = upload(lane, kFilters, work.each_down + first * work.columns,
                                            count * work.columns);
                    band.each_right = upload(lane, kSpectra, work.each_right + first * work.columns,
                                             count * work.columns);
                  }
                  band.out = on_device(lane, kResults, count * work.columns);
                  lane.stream->launch(count * work.columns, Resample{band});
                });
  }

 private:
  enum Slot : std::uint8_t { kTiles, kFilters, kSpectra, kCeilings, kWeights, kResults, kSlots };
  /// Larger batches gain nothing, and pinned memory is taken from the host.
  static constexpr Index kLargestBatch = 16 * kMiB;
  static constexpr std::size_t kTransformsKept = 8;
  static constexpr std::size_t kLanes = 2;

  struct Floats {
    std::shared_ptr<float> data;
    Index size = 0;
  };
  struct Lane {
    std::unique_ptr<typename Platform::Stream> stream;
    std::array<Floats, kSlots> device, pinned;
    std::map<std::array<Index, 3>, std::unique_ptr<typename Platform::Transform>> transforms;
    float* destination = nullptr;  ///< of the batch that is under way
    Index result_size = 0;
  };

  float* on_device(Lane& lane, Slot slot, Index size) {
    Floats& floats = lane.device.at(slot);
    if (floats.size < size) {
      floats = {};
      floats = {platform_.device_floats(size), size};
    }
    return floats.data.get();
  }

  float* on_host(Lane& lane, Slot slot, Index size) {
    Floats& floats = lane.pinned.at(slot);
    if (floats.size < size) floats = {platform_.pinned_floats(size), size};
    return floats.data.get();
  }

  float* upload(Lane& lane, Slot slot, const float* values, Index size) {
    float* pinned = on_host(lane, slot, size);
    std::copy_n(values, size, pinned);
    float* target = on_device(lane, slot, size);
    lane.stream->upload(pinned, target, size);
    return target;
  }

  typename Platform::Transform& transform_for(Lane& lane, const std::array<Index, 3>& shape) {
    if (lane.transforms.count(shape) ==
        0) {  // NOLINT(readability-container-contains): nvcc gets C++17
      if (lane.transforms.size() == kTransformsKept) lane.transforms.clear();
      lane.transforms.emplace(shape,
                              platform_.make_transform(*lane.stream, shape[0], shape[1], shape[2]));
    }
    return *lane.transforms.at(shape);
  }

  static void collect(Lane& lane) {
    float* destination = std::exchange(lane.destination, nullptr);
    lane.stream->wait();
    if (destination != nullptr)
      std::copy_n(lane.pinned[kResults].data.get(), lane.result_size, destination);
  }

  template <class Enqueue>
  void run_in_turns(Index items, Index batch, float* results, Index results_each, Enqueue enqueue) {
    for (Lane& lane : lanes_) lane.destination = nullptr;  // left by a call that failed
    for (Index first = 0, turn = 0; first < items; first += batch, ++turn) {
      Lane& lane = lanes_.at(turn % lanes_.size());
      collect(lane);
      const Index count = std::min(batch, items - first);
      enqueue(lane, first, count);
      lane.result_size = count * results_each;
      lane.stream->download(lane.device[kResults].data.get(),
                            on_host(lane, kResults, lane.result_size), lane.result_size);
      lane.destination = results + first * results_each;
    }
    for (Lane& lane : lanes_) collect(lane);
  }

  template <class Enqueue>
  void run_batches(Index items, Index floats_each, float* results, Index results_each,
                   Enqueue enqueue) {
    const std::lock_guard lock(mutex_);
    const Index bytes_each = floats_each * Index{sizeof(float)};
    if (batch_bytes_ == 0)
      batch_bytes_ = std::clamp<Index>(platform_.free_bytes() / 4, 1, kLargestBatch);
    for (bool is_last_try = false;;) {
      const Index batch =
          std::clamp<Index>(batch_bytes_ / bytes_each, 1, ceil_div(items, Index{kLanes}));
      try {
        run_in_turns(items, batch, results, results_each, enqueue);
        return;
      } catch (const OutOfMemory&) {
        for (Lane& lane : lanes_) {
          lane.stream->wait();

          lane.device = {};
          lane.transforms.clear();
        }
        // At one item, only what earlier work left on the device is worth one more try.
        if (batch == 1 && std::exchange(is_last_try, true)) throw;
        batch_bytes_ = std::max<Index>(batch / 2, 1) * bytes_each;
      }
    }
  }

  Platform platform_;
  std::mutex mutex_;
  std::array<Lane, kLanes> lanes_;
  Index batch_bytes_ = 0;
};

}  // namespace siffmount::device

#include <cuda_runtime.h>
#include <cufft.h>

#include <map>

#include "analysis/registration/engine/card/card.hpp"

namespace siffmount::card {
namespace {

constexpr int kThreadsInBlock = 128;
/// Each holds a work area on the card.
constexpr std::size_t kPlansKept = 12;

void check(cudaError_t result) {
  if (result == cudaSuccess) return;
  cudaGetLastError();  // or the next launch would report it again
  if (result == cudaErrorMemoryAllocation) throw OutOfMemory();
  throw Failure(cudaGetErrorString(result));
}

void check(cufftResult result) {
  if (result == CUFFT_SUCCESS) return;
  cudaGetLastError();
  if (result == CUFFT_ALLOC_FAILED) throw OutOfMemory();
  throw Failure("cuFFT error " + std::to_string(result));
}

template <class Body>
__global__ void for_each_element(const Extent extent, const __grid_constant__ Body body) {
  const auto i = static_cast<int>(blockIdx.x * blockDim.x + threadIdx.x);
  const int line = i / extent.columns;
  if (line / extent.rows < extent.items)
    body(line / extent.rows, line % extent.rows, i % extent.columns);
}

class CudaStream final : public Stream {
 public:
  explicit CudaStream(int card) : card_(card) {
    check(cudaSetDevice(card_));
    check(cudaStreamCreateWithFlags(&handle_, cudaStreamNonBlocking));
  }
  ~CudaStream() override {
    cudaSetDevice(card_);
    plans_.clear();
    cudaStreamDestroy(handle_);
  }

  void upload(const void* pinned, void* to, Index bytes) override {
    check(cudaMemcpyAsync(to, pinned, bytes, cudaMemcpyHostToDevice, current()));
  }
  void download(const void* from, void* pinned, Index bytes) override {
    check(cudaMemcpyAsync(pinned, from, bytes, cudaMemcpyDeviceToHost, current()));
  }
  void launch(const Extent& extent, const Kernel& kernel) override {
    std::visit([&](const auto& body) { start(extent, body); }, kernel);
  }
  void forward(const Cube<float>& tiles, Pair* spectra) override {
    check(cufftExecR2C(plan_for(tiles.extent, CUFFT_R2C), tiles.data,
                       reinterpret_cast<cufftComplex*>(spectra)));
  }
  void inverse(Pair* spectra, const Cube<float>& tiles) override {
    check(cufftExecC2R(plan_for(tiles.extent, CUFFT_C2R), reinterpret_cast<cufftComplex*>(spectra),
                       tiles.data));
  }
  void wait() override { check(cudaStreamSynchronize(current())); }

 private:
  struct Plan {
    Plan() { check(cufftCreate(&handle)); }
    ~Plan() { cufftDestroy(handle); }
    Plan(const Plan&) = delete;
    Plan& operator=(const Plan&) = delete;

    cufftHandle handle = 0;
  };

  /// A stream goes from thread to thread, and each thread has its own current card.
  cudaStream_t current() const {
    check(cudaSetDevice(card_));
    return handle_;
  }

  template <class Body>
  void start(Extent extent, Body body) {
    std::array<void*, 2> arguments{&extent, &body};
    check(cudaLaunchKernel(for_each_element<Body>,
                           dim3(static_cast<unsigned>(ceil_div(extent.size(), kThreadsInBlock))),
                           dim3(kThreadsInBlock), arguments.data(), 0, current()));
  }

  cufftHandle plan_for(const Extent& extent, cufftType type) {
    cudaStream_t stream = current();
    if (const auto found = plans_.find({extent, type}); found != plans_.end())
      return found->second->handle;
    if (plans_.size() == kPlansKept) {
      wait();
      plans_.clear();
    }
    auto plan = std::make_unique<Plan>();
    std::array shape{extent.rows, extent.columns};
    std::size_t work_size = 0;
    check(cufftMakePlanMany(plan->handle, 2, shape.data(), nullptr, 1, 0, nullptr, 1, 0, type,
                            extent.items, &work_size));
    check(cufftSetStream(plan->handle, stream));
    return (plans_[{extent, type}] = std::move(plan))->handle;
  }

  int card_;
  cudaStream_t handle_ = nullptr;
  std::map<std::pair<Extent, cufftType>, std::unique_ptr<Plan>> plans_;
};

class CudaCard final : public Card {
 public:
  explicit CudaCard(int number) : number_(number) {
    cudaDeviceProp properties{};
    check(cudaGetDeviceProperties(&properties, number_));
    name_ = properties.name;
    check(cudaSetDevice(number_));
    // A waiting worker then leaves its core to one that reads.
    check(cudaSetDeviceFlags(cudaDeviceScheduleBlockingSync));
  }

  std::string name() const override { return name_; }

  std::shared_ptr<void> allocate(Index bytes) const override {
    void* data = nullptr;
    check(cudaSetDevice(number_));
    check(cudaMalloc(&data, bytes));
    return {data, [](void* freed) { cudaFree(freed); }};
  }

  std::shared_ptr<void> allocate_pinned(Index bytes) const override {
    void* data = nullptr;
    check(cudaSetDevice(number_));
    check(cudaHostAlloc(&data, bytes, cudaHostAllocPortable));
    return {data, [](void* freed) { cudaFreeHost(freed); }};
  }

  std::unique_ptr<Stream> make_stream() const override {
    return std::make_unique<CudaStream>(number_);
  }

 private:
  int number_;
  std::string name_;
};

}  // namespace
}  // namespace siffmount::card

extern "C" void siffmount_open_cards_v3(siffmount::card::Cards* cards, std::string* reason) {
  int count = 0;
  const cudaError_t result = cudaGetDeviceCount(&count);
  *reason = result == cudaSuccess ? "there is no card" : cudaGetErrorString(result);
  for (int number = 0; result == cudaSuccess && number < count; ++number) {
    try {
      cards->push_back(std::make_shared<siffmount::card::CudaCard>(number));
    } catch (const siffmount::card::Failure& error) {
      *reason = error.what();  // another program may have this one to itself
    }
  }
}

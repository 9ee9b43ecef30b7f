#include <cuda_runtime.h>
#include <cufft.h>

#include "analysis/registration/engine/cuda/device_engine.hpp"

namespace siffmount::device {
namespace {

constexpr int kThreadsInBlock = 256;

void check(cudaError_t result) {
  if (result == cudaSuccess) return;
  cudaGetLastError();  // or the next launch would report it again
  if (result == cudaErrorMemoryAllocation) throw OutOfMemory();
  throw std::runtime_error(cudaGetErrorString(result));
}

void check(cufftResult result) {
  if (result == CUFFT_SUCCESS) return;
  cudaGetLastError();
  if (result == CUFFT_ALLOC_FAILED) throw OutOfMemory();
  throw std::runtime_error("cuFFT error " + std::to_string(result));
}

template <class Kernel>
__global__ void for_each_index(Index count, Kernel kernel) {
  const Index i = static_cast<Index>(blockIdx.x) * blockDim.x + threadIdx.x;
  if (i < count) kernel(i);
}

/// The first visible GPU, which is every thread's default.
class CudaPlatform {
 public:
  class Stream {
   public:
    Stream() { check(cudaStreamCreateWithFlags(&handle_, cudaStreamNonBlocking)); }
    ~Stream() { cudaStreamDestroy(handle_); }
    Stream(const Stream&) = delete;
    Stream& operator=(const Stream&) = delete;

    void upload(const float* from, float* to, Index size) {
      check(cudaMemcpyAsync(to, from, sizeof(float) * size, cudaMemcpyHostToDevice, handle_));
    }
    void download(const float* from, float* to, Index size) {
      check(cudaMemcpyAsync(to, from, sizeof(float) * size, cudaMemcpyDeviceToHost, handle_));
    }
    template <class Kernel>
    void launch(Index count, const Kernel& kernel) {
      for_each_index<<<static_cast<unsigned>(ceil_div(count, kThreadsInBlock)), kThreadsInBlock, 0,
                       handle_>>>(count, kernel);
      check(cudaGetLastError());
    }
    void wait() { check(cudaStreamSynchronize(handle_)); }
    cudaStream_t handle() const { return handle_; }

   private:
    cudaStream_t handle_ = nullptr;
  };

  class Transform {
   public:
    Transform(const Stream& stream, Index rows, Index columns, Index batch) {
      std::array<int, 2> shape{static_cast<int>(rows), static_cast<int>(columns)};
      for (auto [plan, type] : {std::pair{&forward_, CUFFT_R2C}, {&inverse_, CUFFT_C2R}}) {
        std::size_t work_size = 0;
        check(cufftMakePlanMany(plan->handle, 2, shape.data(), nullptr, 1, 0, nullptr, 1, 0, type,
                                static_cast<int>(batch), &work_size));
        check(cufftSetStream(plan->handle, stream.handle()));
      }
    }

    void forward(float* tiles, float* spectra) const {
      check(cufftExecR2C(forward_.handle, tiles, reinterpret_cast<cufftComplex*>(spectra)));
    }
    void inverse(float* spectra, float* tiles) const {
      check(cufftExecC2R(inverse_.handle, reinterpret_cast<cufftComplex*>(spectra), tiles));
    }

   private:
    struct Plan {
      Plan() { check(cufftCreate(&handle)); }
      ~Plan() { cufftDestroy(handle); }
      Plan(const Plan&) = delete;
      Plan& operator=(const Plan&) = delete;

      cufftHandle handle = 0;
    };
    Plan forward_, inverse_;
  };

  CudaPlatform() {
    cudaDeviceProp properties{};
    check(cudaGetDeviceProperties(&properties, 0));
    name_ = std::string("cuda: ") + properties.name;
  }

  std::string name() const { return name_; }

  static Index free_bytes() {
    std::size_t free = 0;
    std::size_t total = 0;
    check(cudaMemGetInfo(&free, &total));
    return static_cast<Index>(free);
  }

  static std::shared_ptr<float> device_floats(Index size) {
    float* data = nullptr;
    check(cudaMalloc(&data, sizeof(float) * size));
    return {data, cudaFree};
  }

  static std::shared_ptr<float> pinned_floats(Index size) {
    float* data = nullptr;
    check(cudaMallocHost(&data, sizeof(float) * size));
    return {data, cudaFreeHost};
  }

  static std::unique_ptr<Stream> make_stream() { return std::make_unique<Stream>(); }
  static std::unique_ptr<Transform> make_transform(const Stream& stream, Index rows, Index columns,
                                                   Index batch) {
    return std::make_unique<Transform>(stream, rows, columns, batch);
  }

 private:
  std::string name_;
};

}  // namespace
}  // namespace siffmount::device

extern "C" siffmount::Engine* siffmount_make_engine_v2(std::string* reason) {
  using siffmount::device::CudaPlatform;
  try {
    return new siffmount::device::DeviceEngine<CudaPlatform>(CudaPlatform());
  } catch (const std::exception& error) {
    *reason = error.what();
    return nullptr;
  }
}

// The part of NVIDIA's runtime API that the module uses, for compiling it as plain C++.
#pragma once

#include <cstddef>
#include <functional>
#include <tuple>

#define __global__
#define __grid_constant__

enum cudaError_t : int { cudaSuccess, cudaErrorInvalidValue, cudaErrorMemoryAllocation, cudaErrorDevicesUnavailable, cudaErrorLaunchFailure };
enum cudaMemcpyKind : int { cudaMemcpyHostToDevice = 1, cudaMemcpyDeviceToHost };
constexpr unsigned cudaStreamNonBlocking = 1;
constexpr unsigned cudaHostAllocPortable = 1;
constexpr unsigned cudaDeviceScheduleBlockingSync = 4;

struct CUstream_st;
using cudaStream_t = CUstream_st*;
struct cudaDeviceProp {
  char name[256];
};
struct dim3 {
  constexpr explicit dim3(unsigned size = 0) : x(size) {}
  unsigned x;
};

[[gnu::tls_model("initial-exec")]] inline thread_local dim3 blockIdx, blockDim, threadIdx;

cudaError_t cudaGetLastError();
const char* cudaGetErrorString(cudaError_t error);
cudaError_t cudaGetDeviceCount(int* count);
cudaError_t cudaGetDeviceProperties(cudaDeviceProp* properties, int card);
cudaError_t cudaSetDevice(int card);
cudaError_t cudaSetDeviceFlags(unsigned flags);
cudaError_t cudaMalloc(void** data, std::size_t bytes);
cudaError_t cudaFree(void* data);
cudaError_t cudaHostAlloc(void** data, std::size_t bytes, unsigned flags);
cudaError_t cudaFreeHost(void* data);
cudaError_t cudaStreamCreateWithFlags(cudaStream_t* stream, unsigned flags);
cudaError_t cudaStreamDestroy(cudaStream_t stream);
cudaError_t cudaStreamSynchronize(cudaStream_t stream);
cudaError_t cudaMemcpyAsync(void* to, const void* from, std::size_t bytes, cudaMemcpyKind kind, cudaStream_t stream);

namespace stand_in {
/// Turns the card's addresses among some bytes into those that kernels can use.
void open_addresses(void* bytes, std::size_t size, cudaStream_t stream);
cudaError_t queue_kernel(cudaStream_t stream, std::function<void()> run);
}  // namespace stand_in

template <class First, class Second>
cudaError_t cudaLaunchKernel(void (*kernel)(First, Second), dim3 grid, dim3 block, void** arguments, std::size_t /*shared*/, cudaStream_t stream) {
  constexpr unsigned kMostThreads = 1024;
  static_assert(sizeof(First) + sizeof(Second) <= 4096, "CUDA's limit on arguments");
  if (grid.x == 0 || block.x > kMostThreads) return cudaErrorInvalidValue;
  const First first = *static_cast<First*>(arguments[0]);
  Second second = *static_cast<Second*>(arguments[1]);
  stand_in::open_addresses(&second, sizeof second, stream);
  return stand_in::queue_kernel(stream, [=] {
    blockDim = block;
    // Backwards, so that a kernel which leans on the order of its threads goes wrong.
    for (blockIdx.x = grid.x; blockIdx.x-- > 0;) {
      for (threadIdx.x = 0; threadIdx.x < block.x; ++threadIdx.x) kernel(first, second);
    }
  });
}

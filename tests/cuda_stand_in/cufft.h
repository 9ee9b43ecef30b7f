// The part of cuFFT's API that the module uses.
#pragma once

#include <cuda_runtime.h>

enum cufftResult : int { CUFFT_SUCCESS, CUFFT_ALLOC_FAILED = 2, CUFFT_EXEC_FAILED = 6 };
enum cufftType : int { CUFFT_R2C = 0x2a, CUFFT_C2R = 0x2c };
using cufftHandle = int;
struct cufftComplex {
  float x, y;
};

cufftResult cufftCreate(cufftHandle* plan);
cufftResult cufftDestroy(cufftHandle plan);
cufftResult cufftMakePlanMany(cufftHandle plan, int rank, int* shape, int* in_embed, int in_stride, int in_distance,
                              int* out_embed, int out_stride, int out_distance, cufftType type, int batch, std::size_t* work_size);
cufftResult cufftSetStream(cufftHandle plan, cudaStream_t stream);
cufftResult cufftExecR2C(cufftHandle plan, float* in, cufftComplex* out);
cufftResult cufftExecC2R(cufftHandle plan, cufftComplex* in, float* out);

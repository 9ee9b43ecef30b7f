#include <cufft.h>
#include <fftw3.h>
#include <unistd.h>

#include <cstring>
#include <fstream>
#include <map>
#include <memory>
#include <mutex>
#include <utility>
#include <vector>

#include "memory.hpp"
#include "stand_in.hpp"

struct CUstream_st {
  int card;
  std::vector<std::function<void()>> work{};
  std::vector<const void*> locked{};
};

namespace stand_in {
namespace {

thread_local int current_card = 0;
std::atomic<std::int64_t> handles_in_use = 0;
std::atomic<std::int64_t> waiting = 0;

std::int64_t thread_nanoseconds() {
  timespec now{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
  return now.tv_sec * 1'000'000'000 + now.tv_nsec;
}

/// Counts what would be a card's time, or would not be spent at all without this strictness.
struct CardTime {
  ~CardTime() { counts().card_nanoseconds += thread_nanoseconds() - start; }
  std::int64_t start = thread_nanoseconds();
};

int card_of(cudaStream_t stream) {
  if (stream->card != current_card) stop("a stream is used while another card is current");
  return stream->card;
}

bool has_fault() { return conditions().launches_until_fault <= 0; }

void finish(cudaStream_t stream) {
  const CardTime timed;
  for (const auto& work : std::exchange(stream->work, {})) work();
  for (const void* pinned : std::exchange(stream->locked, {})) unlock(pinned);
}

struct Plan {
  int rows = 0, columns = 0, batch = 0;
  cufftType type{};
  cudaStream_t stream = nullptr;
  void* work_area = nullptr;
  fftwf_plan one = nullptr;
  int queued = 0;

  std::size_t reals() const { return static_cast<std::size_t>(rows) * columns; }
  std::size_t pairs() const { return static_cast<std::size_t>(rows) * (columns / 2 + 1); }
};

struct Plans {
  std::mutex mutex;
  std::map<cufftHandle, Plan> all;
  cufftHandle last = 0;
};

Plans& plans() {
  static auto* const all = new Plans;
  return *all;
}

Plan& plan_of(cufftHandle handle) {
  const std::lock_guard lock(plans().mutex);
  return plans().all.at(handle);
}

cufftResult transform(cufftHandle handle, cufftType type, float* real, cufftComplex* complex) {
  Plan& plan = plan_of(handle);
  if (plan.type != type || plan.stream == nullptr)
    stop("a plan is of another type, or has no stream");
  const int card = card_of(plan.stream);
  auto* const reals = reinterpret_cast<float*>(opened(real, 4 * plan.reals() * plan.batch, card));
  auto* const pairs =
      reinterpret_cast<fftwf_complex*>(opened(complex, 8 * plan.pairs() * plan.batch, card));
  if (has_fault()) return CUFFT_EXEC_FAILED;
  ++plan.queued;
  plan.stream->work.emplace_back([&plan, reals, pairs] {
    for (int i = 0; i < plan.batch; ++i) {
      if (plan.type == CUFFT_R2C)
        fftwf_execute_dft_r2c(plan.one, reals + i * plan.reals(), pairs + i * plan.pairs());
      else
        fftwf_execute_dft_c2r(plan.one, pairs + i * plan.pairs(), reals + i * plan.reals());
    }
    if (plan.type == CUFFT_C2R)
      std::memset(pairs, 0xff, 8 * plan.pairs() * plan.batch);  // as cuFFT may
    if (conditions().is_miswired) reals[1] = 1e30F;
    --plan.queued;
  });
  return CUFFT_SUCCESS;
}

const char* variable(const char* name) {
  return std::getenv(name);  // NOLINT(concurrency-mt-unsafe): nothing sets one
}

struct Process {
  Process() {
    fftwf_make_planner_thread_safe();
    if (const char* cards = variable("STAND_IN_CARDS")) conditions().cards = std::stoll(cards);
    if (const char* memory = variable("STAND_IN_MEMORY")) conditions().memory = std::stoll(memory);
  }
  ~Process() {
    check_for_leaks();
    const Counts& all = counts();
    if (const char* path = variable("STAND_IN_REPORT")) {
      std::ofstream(path) << "{\"bytes_up\": " << all.bytes_up
                          << ", \"bytes_down\": " << all.bytes_down
                          << ", \"launches\": " << all.launches << ", \"waits\": " << all.waits
                          << ", \"most_waiting\": " << all.most_waiting
                          << ", \"cards_used\": " << all.cards_used << "}";
    }
  }
} const kProcess;

}  // namespace

Conditions& conditions() {
  static Conditions all;
  return all;
}

Counts& counts() {
  static Counts all;
  return all;
}

void stop(std::string_view misuse) {
  for (const std::string_view part :
       {std::string_view("CUDA stand-in: "), misuse, std::string_view("\n")})
    std::ignore = write(STDERR_FILENO, part.data(), part.size());
  _exit(70);
}

void check_for_leaks() {
  if (blocks_in_use() > 0 || handles_in_use > 0) stop("memory, a stream or a plan has leaked");
}

void open_addresses(void* bytes, std::size_t size, cudaStream_t stream) {
  for (std::size_t at = 0; at + sizeof(void*) <= size; at += sizeof(void*)) {
    void* address = nullptr;
    std::memcpy(&address, static_cast<std::byte*>(bytes) + at, sizeof address);
    address = opened_if_owned(address, card_of(stream));
    std::memcpy(static_cast<std::byte*>(bytes) + at, &address, sizeof address);
  }
}

cudaError_t queue_kernel(cudaStream_t stream, std::function<void()> run) {
  counts().cards_used |= 1 << card_of(stream);
  if (has_fault()) return cudaErrorLaunchFailure;
  --conditions().launches_until_fault;
  ++counts().launches;
  stream->work.push_back(std::move(run));
  return cudaSuccess;
}

}  // namespace stand_in

using namespace stand_in;

cudaError_t cudaGetLastError() { return cudaSuccess; }

const char* cudaGetErrorString(cudaError_t error) {
  return error == cudaErrorDevicesUnavailable ? "the card is busy" : "a launch has failed";
}

cudaError_t cudaGetDeviceCount(int* count) {
  *count = static_cast<int>(conditions().cards);
  return cudaSuccess;
}

cudaError_t cudaGetDeviceProperties(cudaDeviceProp* properties, int card) {
  std::snprintf(properties->name, sizeof properties->name, "stand-in %d", card);
  return cudaSuccess;
}

cudaError_t cudaSetDevice(int card) {
  if (card == conditions().busy_card) return cudaErrorDevicesUnavailable;
  current_card = card;
  return cudaSuccess;
}

cudaError_t cudaSetDeviceFlags(unsigned) { return cudaSuccess; }

cudaError_t cudaMalloc(void** data, std::size_t bytes) {
  const CardTime timed;
  *data = allocate(current_card, bytes);
  return *data != nullptr ? cudaSuccess : cudaErrorMemoryAllocation;
}

cudaError_t cudaFree(void* data) {
  const CardTime timed;
  release(data, false);
  return cudaSuccess;
}

cudaError_t cudaHostAlloc(void** data, std::size_t bytes, unsigned flags) {
  if (flags != cudaHostAllocPortable) stop("pinned memory is not for every card");
  *data = allocate(kHost, bytes);
  return cudaSuccess;
}

cudaError_t cudaFreeHost(void* data) {
  release(data, true);
  return cudaSuccess;
}

cudaError_t cudaStreamCreateWithFlags(cudaStream_t* stream, unsigned) {
  *stream = new CUstream_st{current_card};
  ++handles_in_use;
  return cudaSuccess;
}

cudaError_t cudaStreamDestroy(cudaStream_t stream) {
  if (!stream->work.empty()) stop("a wait is missing: a stream is destroyed with work in it");
  delete stream;
  --handles_in_use;
  return cudaSuccess;
}

cudaError_t cudaStreamSynchronize(cudaStream_t stream) {
  card_of(stream);
  ++counts().waits;
  counts().most_waiting = std::max(counts().most_waiting.load(), ++waiting);
  finish(stream);
  --waiting;
  return has_fault() ? cudaErrorLaunchFailure : cudaSuccess;
}

cudaError_t cudaMemcpyAsync(void* to, const void* from, std::size_t bytes, cudaMemcpyKind kind,
                            cudaStream_t stream) {
  const CardTime timed;
  const bool is_up = kind == cudaMemcpyHostToDevice;
  std::byte* const target = opened(to, bytes, is_up ? card_of(stream) : kHost);
  const std::byte* const source = opened(from, bytes, is_up ? kHost : card_of(stream));
  lock(stream->locked.emplace_back(is_up ? from : to), is_up);
  (is_up ? counts().bytes_up : counts().bytes_down) += static_cast<std::int64_t>(bytes);
  stream->work.emplace_back([=] { std::memcpy(target, source, bytes); });
  return cudaSuccess;
}

cufftResult cufftCreate(cufftHandle* plan) {
  const std::lock_guard lock(plans().mutex);
  plans().all[*plan = ++plans().last];
  ++handles_in_use;
  return CUFFT_SUCCESS;
}

cufftResult cufftDestroy(cufftHandle handle) {
  const Plan& plan = plan_of(handle);
  if (plan.queued > 0) stop("a wait is missing: a plan is destroyed while it is in use");
  if (plan.work_area != nullptr) {
    cudaFree(plan.work_area);
    fftwf_destroy_plan(plan.one);
  }
  const std::lock_guard lock(plans().mutex);
  plans().all.erase(handle);
  --handles_in_use;
  return CUFFT_SUCCESS;
}

cufftResult cufftMakePlanMany(cufftHandle handle, int rank, int* shape, int* in_embed, int, int,
                              int* out_embed, int, int, cufftType type, int batch,
                              std::size_t* work_size) {
  if (rank != 2 || in_embed != nullptr || out_embed != nullptr || batch < 1)
    stop("a plan's layout is not the plain one");
  Plan& plan = plan_of(handle) = {shape[0], shape[1], batch, type};
  *work_size = 8 * plan.pairs() * batch;
  if (cudaMalloc(&plan.work_area, *work_size) != cudaSuccess) return CUFFT_ALLOC_FAILED;
  const CardTime timed;
  std::vector<float> reals(plan.reals());
  std::vector<float> values(2 * plan.pairs());
  auto* const pairs = reinterpret_cast<fftwf_complex*>(values.data());
  plan.one = type == CUFFT_R2C
                 ? fftwf_plan_dft_r2c_2d(shape[0], shape[1], reals.data(), pairs, FFTW_ESTIMATE)
                 : fftwf_plan_dft_c2r_2d(shape[0], shape[1], pairs, reals.data(), FFTW_ESTIMATE);
  return CUFFT_SUCCESS;
}

cufftResult cufftSetStream(cufftHandle plan, cudaStream_t stream) {
  plan_of(plan).stream = stream;
  return CUFFT_SUCCESS;
}

cufftResult cufftExecR2C(cufftHandle plan, float* in, cufftComplex* out) {
  return transform(plan, CUFFT_R2C, in, out);
}
cufftResult cufftExecC2R(cufftHandle plan, cufftComplex* in, float* out) {
  return transform(plan, CUFFT_C2R, out, in);
}

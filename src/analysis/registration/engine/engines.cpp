#include "analysis/registration/engine/engines.hpp"

#include <dlfcn.h>

#include "analysis/registration/engine/card/card_engine.hpp"
#include "analysis/registration/engine/trial.hpp"
#include "runtime/fail.hpp"
#include "runtime/workers.hpp"
#include "siffmount/log.hpp"

namespace siffmount {
namespace {

class CheckedEngine final : public Engine {
 public:
  CheckedEngine(std::function<EnginePtr()> open, bool may_fall_back)
      : open_(std::move(open)), may_fall_back_(may_fall_back) {}

  std::string name() const override { return state_ == State::card ? card_->name() : cpu_->name(); }
  bool may_batch() const override { return state_ != State::cpu; }
  std::optional<Index> batch_size(Index bytes_of_moment) override {
    return current().batch_size(bytes_of_moment);
  }
  void in_batches(const Footage& footage, std::span<const Moment> moments,
                  const BatchWork& work) override {
    attempt([&](Engine& engine) { engine.in_batches(footage, moments, work); });
  }
  void with_sample(const Estimation& estimation, const PlaneTraits& traits, Index z,
                   const SampleWork& work) override {
    attempt([&](Engine& engine) { engine.with_sample(estimation, traits, z, work); });
  }

 private:
  enum class State : std::uint8_t { untried, card, cpu };

  Engine& current() {
    if (state_ == State::untried) start();
    return state_ == State::card ? *card_ : *cpu_;
  }

  void start() {
    const std::lock_guard lock(starting_);
    if (state_ != State::untried) return;
    const ContextScope apart({});  // the reader that asked first may go away
    try {
      card_ = open_();
      if (card_ && !agrees_with_cpu(*card_))
        throw card::Failure("its result for the built-in pattern differs from the CPU's");
      state_ = card_ ? State::card : State::cpu;
    } catch (const card::Failure& error) {
      give_up_card(error);
    }
  }

  void give_up_card(const card::Failure& error) {
    if (!may_fall_back_) fail("the GPU failed: {}; --device cpu does without it", error.what());
    if (state_.exchange(State::cpu) != State::cpu)
      log::error(fmt::format("the GPU failed, and the CPU takes over: {}", error.what()));
  }

  template <class Work>
  void attempt(Work work) {
    try {
      work(current());
    } catch (const card::Failure& error) {
      give_up_card(error);
      work(*cpu_);
    }
  }

  std::function<EnginePtr()> open_;
  bool may_fall_back_;
  EnginePtr cpu_ = cpu_engine();
  EnginePtr card_;
  std::mutex starting_;
  std::atomic<State> state_ = State::untried;
};

/// The module stays loaded, as CUDA's runtime does not survive being unloaded.
EnginePtr load_cuda(Runtime& runtime, std::string& reason) {
  void* module = dlopen("libsiffmount_cuda.so", RTLD_NOW | RTLD_LOCAL);
  void* symbol = module != nullptr ? dlsym(module, card::kOpenCardsSymbol) : nullptr;
  if (symbol == nullptr) {
    // NOLINTNEXTLINE(concurrency-mt-unsafe): per thread in glibc
    reason = fmt::format("its back end cannot be loaded ({})", dlerror());
    return nullptr;
  }
  card::Cards cards;
  reinterpret_cast<card::OpenCards>(symbol)(&cards, &reason);
  return cards.empty() ? nullptr : card_engine(runtime, cards);
}

EnginePtr cuda_if_faster(Runtime& runtime) {
  // Without NVIDIA's driver, its other large libraries are not even loaded.
  if (dlopen("libcuda.so.1", RTLD_LAZY | RTLD_LOCAL) == nullptr) return nullptr;
  std::string reason;
  if (EnginePtr card = load_cuda(runtime, reason)) {
    const double speed = speed_beside_cpu(*card, runtime.workers().count());
    if (speed > 1) return card;
    reason = fmt::format("a timed batch ran at {:.2f} times the CPU's speed", speed);
  }
  log::info(fmt::format("registering on the CPU, and not with CUDA: {}", reason));
  return nullptr;
}

}  // namespace

EnginePtr card_if_it_works(std::function<EnginePtr()> open) {
  return std::make_shared<CheckedEngine>(std::move(open), true);
}

EnginePtr card_or_error(EnginePtr card) {
  auto engine = std::make_shared<CheckedEngine>([card = std::move(card)] { return card; }, false);
  engine->batch_size(1);  // starts it
  return engine;
}

EnginePtr engine_for(Runtime& runtime, Device device) {
  if (device == Device::cpu) return cpu_engine();
  if (device == Device::automatic)
    return card_if_it_works([&runtime] { return cuda_if_faster(runtime); });
  std::string reason;
  EnginePtr card = load_cuda(runtime, reason);
  if (!card) fail("CUDA cannot be used: {}", reason);
  return card_or_error(std::move(card));
}

}  // namespace siffmount

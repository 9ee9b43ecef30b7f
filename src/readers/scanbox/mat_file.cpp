#include "readers/scanbox/mat_file.hpp"

#if SIFFMOUNT_HAS_MATIO

#include <fcntl.h>
#include <matio.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/wait.h>

#include <csignal>
#include <fstream>
#include <thread>

#include "runtime/hdf5_handle.hpp"
#include "stack/limits.hpp"

namespace siffmount {
namespace {

constexpr std::size_t kMostValues = 16;
constexpr std::size_t kMostStructs = 256;
constexpr int kDeepestStruct = 3;
constexpr rlim_t kChildSeconds = 10;
constexpr rlim_t kChildMemory = 512 * kMiB;

template <class T>
Json values_as(const matvar_t& variable) {
  const std::span all(static_cast<const T*>(variable.data), variable.nbytes / sizeof(T));
  return std::vector<T>(all.begin(), all.begin() + std::min(all.size(), kMostValues));
}

Json values_of(const matvar_t& variable) {
  if (variable.data == nullptr) return Json::array();
  switch (variable.class_type) {
    case MAT_C_DOUBLE: return values_as<double>(variable);
    case MAT_C_SINGLE: return values_as<float>(variable);
    case MAT_C_INT8: return values_as<std::int8_t>(variable);
    case MAT_C_UINT8: return values_as<std::uint8_t>(variable);
    case MAT_C_INT16: return values_as<std::int16_t>(variable);
    case MAT_C_UINT16: return values_as<std::uint16_t>(variable);
    case MAT_C_INT32: return values_as<std::int32_t>(variable);
    case MAT_C_UINT32: return values_as<std::uint32_t>(variable);
    case MAT_C_INT64: return values_as<std::int64_t>(variable);
    case MAT_C_UINT64: return values_as<std::uint64_t>(variable);
    default: return {};
  }
}

Json as_json(matvar_t* variable, int depth) {
  if (variable == nullptr || variable->dims == nullptr || variable->isComplex != 0 ||
      depth > kDeepestStruct)
    return {};
  const std::vector<std::size_t> size(variable->dims, variable->dims + variable->rank);
  if (variable->class_type != MAT_C_STRUCT)
    return {{"size", size}, {"values", values_of(*variable)}};
  const std::size_t count =
      std::accumulate(size.begin(), size.end(), std::size_t{1}, std::multiplies{});
  Json all = Json::array();
  for (std::size_t i = 0; i < std::min(count, kMostStructs); ++i) {
    Json& own = all.emplace_back(Json::object());
    for (unsigned field = 0; field < Mat_VarGetNumberOfFields(variable); ++field)
      own[Mat_VarGetStructFieldnames(variable)[field]] =
          as_json(Mat_VarGetStructFieldByIndex(variable, field, i), depth + 1);
  }
  return all.size() == 1 ? all[0] : all;
}

[[noreturn]] void parse_in_child(int copy, const char* name, int answer) {
  const auto limit = [](auto what, rlim_t most) {
    const rlimit both{most, most};
    setrlimit(what, &both);
  };
  rlim_t pages = 0;
  std::ifstream("/proc/self/statm") >> pages;
  limit(RLIMIT_AS, pages * getpagesize() + kChildMemory);
  limit(RLIMIT_CPU, kChildSeconds);
  limit(RLIMIT_CORE, 0);
  // A crash here is only a damaged file, whatever the program that uses the library makes of its
  // own.
  for (const int number : {SIGSEGV, SIGBUS, SIGABRT, SIGFPE, SIGILL, SIGALRM})
    static_cast<void>(std::signal(number, SIG_DFL));
  dup2(open("/dev/null", O_WRONLY | O_CLOEXEC), STDERR_FILENO);
  try {
    mat_t* const file = Mat_Open(fmt::format("/proc/self/fd/{}", copy).c_str(), MAT_ACC_RDONLY);
    const std::string text =
        dump_json(as_json(file != nullptr ? Mat_VarRead(file, name) : nullptr, 0));
    if (write(answer, text.data(), text.size()) == std::ssize(text)) close(answer);
  } catch (const std::exception&) {
    _exit(1);
  }
  _exit(0);
}

}  // namespace

Json read_mat_variable(const SourceFile& file, const char* name) {
  const std::string bytes = file.read_all(limits::kRoiText);
  const Descriptor copy(memfd_create("mat", MFD_CLOEXEC));
  if (!copy || write(copy.get(), bytes.data(), bytes.size()) != std::ssize(bytes))
    fail_system(file.path(), "copy it to memory");
  Descriptor hearing;
  pid_t child = 0;
  {
    // Version 7.3 is HDF5, so that library must be at rest. The lock also keeps this pipe from
    // another such child, which would hold it open.
    const Hdf5Lock lock;
    std::array<int, 2> ends{};
    if (pipe2(ends.data(), O_CLOEXEC) != 0) fail_system(file.path(), "start its reader");
    hearing = Descriptor(ends[0]);
    const Descriptor telling(ends[1]);
    child = fork();
    if (child == 0) parse_in_child(copy.get(), name, telling.get());
  }
  if (child < 0) fail_system(file.path(), "start its reader");
  std::string text;
  std::array<char, 16 * kKiB> piece{};
  for (ssize_t got = 0; std::ssize(text) < limits::kRoiText &&
                        (got = read(hearing.get(), piece.data(), piece.size())) != 0;) {
    if (got < 0 && errno != EINTR) break;
    text.append(piece.data(), std::max<ssize_t>(got, 0));
  }
  kill(child, SIGKILL);
  // Its exit closes the files that it inherited, which may wait for a share.
  std::thread([child] { waitpid(child, nullptr, 0); }).detach();
  Json value = Json::accept(text) ? parse_json(text) : Json();
  if (!value.is_object()) fail("it is damaged, or is not a MAT file with a struct '{}'", name);
  return value;
}

}  // namespace siffmount

#else

siffmount::Json siffmount::read_mat_variable(const SourceFile& /*file*/, const char* /*name*/) {
  fail(
      "this siffmount was built without matio, and so reads no Scanbox recordings; install that "
      "library and build it again");
}

#endif

#include "recording/guides.hpp"

#include <fmt/format.h>

#include "recording/dataset.hpp"

namespace siffmount {
namespace {

using Method = RegistrationSettings::Method;

bool differ(const std::optional<double>& a, const std::optional<double>& b) {
  // Over 500 pixels, this puts the edges a cell's width apart.
  constexpr double kMostZoom = 0.02;
  return a && b && std::abs(*a / *b - 1) > kMostZoom;
}

/// Empty if their frames can be compared.
std::string why_unlike(const Mosaic& own, const RegistrationSettings& settings,
                       const Dataset& other) {
  const Mosaic& theirs = other.acquisition().mosaic;
  if (settings.method == Method::siffpy || other.settings().registration.method != settings.method)
    return "both need the same registration.method, and not siffpy";
  if (own.fields.size() != theirs.fields.size())
    return fmt::format("it has {} scan fields, and this has {}", theirs.fields.size(),
                       own.fields.size());
  for (std::size_t i = 0; i < own.fields.size(); ++i) {
    const Shape& a = own.fields[i].stack->shape();
    const Shape& b = theirs.fields[i].stack->shape();
    if (a.y != b.y || a.x != b.x)
      return fmt::format("its frames are {} x {} pixels, and these are {} x {}", b.x, b.y, a.x,
                         a.y);
  }
  if (differ(own.metadata.dx, theirs.metadata.dx) || differ(own.metadata.dy, theirs.metadata.dy))
    return "its pixels have another size; if they do not, set dx and dy";
  return {};
}

const Dataset* unless(const std::string& problem, const Link& link, std::string_view key,
                      const std::optional<std::string>& path, std::string_view outcome,
                      std::vector<std::string>& unmet) {
  if (problem.empty()) return link.dataset.get();
  unmet.push_back(
      fmt::format("{} '{}' is not used: {}. {}", key, path.value_or(""), problem, outcome));
  return nullptr;
}

}  // namespace

const Dataset* usable_reference(const Link& link, const Mosaic& own,
                                const RegistrationSettings& settings,
                                std::vector<std::string>& unmet) {
  std::string problem = link.dataset ? why_unlike(own, settings, *link.dataset) : link.problem;
  for (std::size_t i = 0; link.dataset && problem.empty() && i < own.fields.size(); ++i) {
    const Index planes = link.dataset->acquisition().mosaic.fields[i].stack->shape().z;
    if (planes != own.fields[i].stack->shape().z)
      problem =
          fmt::format("it has {} planes, and this has {}", planes, own.fields[i].stack->shape().z);
  }
  return unless(problem, link, "registration.reference", settings.reference,
                "This recording is registered to its own reference, so masks from there do not fit",
                unmet);
}

const Dataset* usable_zstack(const Link& link, const Mosaic& own,
                             const RegistrationSettings& settings,
                             std::vector<std::string>& unmet) {
  constexpr Index kFewestPlanes = 3;
  std::string problem = link.dataset ? why_unlike(own, settings, *link.dataset) : link.problem;
  if (link.dataset && problem.empty()) {
    const Stack& stack = *link.dataset->whole();
    if (own.planes > 1) {
      problem = "a volume's depth comes from its own planes";
    } else if (settings.method == Method::phase) {
      problem = "it needs the weighted registration.method";
    } else if (stack.shape().z < kFewestPlanes) {
      problem = "it has fewer than three planes; if its timepoints are planes, set its stack_type";
    } else if (stack.metadata().zs.empty() && !stack.metadata().dz) {
      problem = "the step between its planes is unknown; set its dz";
    }
  }
  return unless(problem, link, "registration.zstack", settings.zstack, "It gives no dz", unmet);
}

}  // namespace siffmount

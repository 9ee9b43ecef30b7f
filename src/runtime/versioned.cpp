#include "runtime/versioned.hpp"

namespace siffmount {
namespace {

std::vector<const ResultKind*>& known_kinds() {
  static std::vector<const ResultKind*> kinds;
  return kinds;
}

}  // namespace

ResultKind::ResultKind(std::string_view name, int version,
                       std::initializer_list<const ResultKind*> sources)
    : own_{name, version}, sources_(sources) {
  known_kinds().push_back(this);
}

ResultKind::~ResultKind() { std::erase(known_kinds(), this); }

const std::vector<const ResultKind*>& ResultKind::all() { return known_kinds(); }

Key ResultKind::mark(Key key) const {
  for (const ResultKind* source : sources_) key = source->mark(key);
  return own_.mark(key);
}

}  // namespace siffmount

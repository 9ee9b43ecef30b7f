#include "siffmount/selection.hpp"

namespace siffmount {
namespace {

Index last_of(const IndexList::Run& run) { return run.first + (run.count - 1) * run.step; }

}  // namespace

IndexList::IndexList(std::vector<Run> runs) : runs_(std::move(runs)) {
  for (const Run& run : runs_) ends_.push_back(size() + run.count);
}

IndexList IndexList::of(const std::vector<Index>& positions) {
  std::vector<Run> runs;
  runs.reserve(positions.size());
  for (const Index position : positions) runs.push_back({position, 1, 1});
  return IndexList(std::move(runs));
}

IndexList IndexList::sample(Index picks, Index count) {
  if (picks >= count) return range(0, count);
  std::vector<Index> positions(picks);
  for (Index i = 0; i < picks; ++i) positions[i] = evenly_spaced(i, picks, count);
  return of(positions);
}

Index IndexList::operator[](Index i) const {
  const auto at = std::ranges::upper_bound(ends_, i) - ends_.begin();
  const Run& run = runs_.at(at);
  return run.first + (i - (ends_[at] - run.count)) * run.step;
}

Index IndexList::greatest() const { return last_of(std::ranges::max(runs_, {}, last_of)); }

bool IndexList::contains(Index position) const {
  return std::ranges::any_of(runs_, [position](const Run& run) {
    return position >= run.first && position <= last_of(run) &&
           (position - run.first) % run.step == 0;
  });
}

bool IndexList::is_rising() const {
  return std::ranges::adjacent_find(runs_, [](const Run& a, const Run& b) {
           return b.first <= last_of(a);
         }) == runs_.end();
}

Index IndexList::count_before(Index position) const {
  const auto run = std::ranges::lower_bound(runs_, position, {}, last_of);
  if (run == runs_.end()) return size();
  return ends_[run - runs_.begin()] - run->count +
         ceil_div(std::max<Index>(position - run->first, 0), run->step);
}

std::optional<Index> IndexList::step() const {
  if (size() == 1) return runs_[0].step;
  const Index step = (*this)[1] - (*this)[0];
  for (std::size_t i = 0; i < runs_.size(); ++i) {
    if (runs_[i].count > 1 && runs_[i].step != step) return std::nullopt;
    if (i > 0 && runs_[i].first - last_of(runs_[i - 1]) != step) return std::nullopt;
  }
  return step;
}

Key IndexList::key() const { return Key{}.with_bytes(std::as_bytes(std::span(runs_))); }

}  // namespace siffmount

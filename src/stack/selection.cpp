#include "siffmount/selection.hpp"

#include <set>

#include "runtime/fail.hpp"
#include "runtime/text.hpp"
#include "siffmount/orientation.hpp"
#include "stack/converted.hpp"
#include "stack/limits.hpp"
#include "stack/over_time.hpp"

namespace siffmount {
namespace {

Index parse_count(std::string_view text, std::string_view key) {
  const auto number = parse_integer(text);
  if (!number || *number < 1 || *number > limits::kPages)
    fail("'{}' in '{}=' is not a whole number from 1 to {}", text, key, limits::kPages);
  return *number;
}

void check_distinct(const std::optional<IndexList>& list, std::string_view what) {
  if (!list) return;
  if (list->size() > limits::kPlanes) fail("it names more than {} {}s", limits::kPlanes, what);
  std::set<Index> seen;
  for (Index i = 0; i < list->size(); ++i) {
    if (!seen.insert((*list)[i]).second) fail("{} {} is named twice", what, (*list)[i] + 1);
  }
}

void assign(Selection& selection, std::string_view key, std::string_view value) {
  constexpr std::array<std::string_view, 9> kKeys{"time", "channels", "planes", "y",   "x",
                                                  "pool", "roi",      "orient", "type"};
  const std::array lists{&selection.part.t, &selection.part.c, &selection.part.z, &selection.part.y,
                         &selection.part.x};
  const auto position = std::ranges::find(kKeys, key) - kKeys.begin();
  if (position < std::ssize(lists)) {
    *lists.at(position) = IndexList::parse(value, key);
  } else if (key == "pool") {
    selection.pool = parse_count(value, key);
  } else if (key == "roi") {
    selection.roi = parse_count(value, key);
  } else if (key == "type") {
    for (const PixelType type : {PixelType::float32, PixelType::uint16, PixelType::int16}) {
      if (value == name_of(type)) selection.type = type;
    }
    if (!selection.type) fail("'{}' is not one of the types float32, uint16 and int16", value);
  } else if (key == "orient") {
    if (!is_orientation(value))
      fail("'{}' is not an orientation: give one letter each of L/R, A/P and S/I", value);
    selection.orient = value;
  } else {
    fail("'{}' cannot be selected; the nearest key is '{}'", key, nearest_word(key, kKeys));
  }
}

}  // namespace

IndexList IndexList::parse(std::string_view text, std::string_view key) {
  std::vector<IndexList::Run> runs;
  for (const std::string_view item : split(text, "+")) {
    const auto stepped = split(item, "x");
    const auto ends = split(stepped[0], "-");
    if (stepped.size() > 2 || ends.size() > 2 || (stepped.size() == 2 && ends.size() == 1)) {
      fail("'{}' in '{}=' is not of the form 5, 1-100 or 1-100x2", item, key);
    }
    const Index first = parse_count(ends.front(), key);
    const Index last = parse_count(ends.back(), key);
    const Index step = stepped.size() == 2 ? parse_count(stepped[1], key) : 1;
    if (last < first) fail("'{}' in '{}=' runs backwards", item, key);
    runs.push_back({first - 1, (last - first) / step + 1, step});
  }
  return IndexList(std::move(runs));
}

Selection Selection::parse(std::string_view text) {
  if (std::ssize(text) > limits::kSelectionText)
    fail("it is longer than {} characters", limits::kSelectionText);
  Selection selection;
  std::set<std::string_view> seen;
  for (const std::string_view item : split(text, ",")) {
    const auto sides = split(item, "=");
    if (sides.size() != 2) fail("'{}' is not of the form key=value", item);
    if (!seen.insert(trim(sides[0])).second) fail("'{}' is given twice", sides[0]);
    assign(selection, trim(sides[0]), trim(sides[1]));
  }
  check_distinct(selection.part.z, "plane");
  check_distinct(selection.part.c, "channel");
  return selection;
}

Subset Selection::subset_of(const Stack& source) const {
  Subset result = part;
  if (!part.c) return result;
  const std::vector<Channel>& channels = source.metadata().channels;
  std::vector<Index> positions;
  for (Index i = 0; i < part.c->size(); ++i) {
    const auto found = std::ranges::find(channels, (*part.c)[i] + 1, &Channel::number);
    if (found == channels.end()) fail("channel {} was not saved", (*part.c)[i] + 1);
    positions.push_back(found - channels.begin());
  }
  result.c = IndexList::of(positions);
  return result;
}

StackPtr Selection::apply(StackPtr source, bool counts_add) const {
  const Subset positions = subset_of(*source);
  StackPtr result = subset(std::move(source), positions);

  if (pool > result->shape().t)
    fail("pool={} is more than the {} timepoints selected", pool, result->shape().t);
  if (pool > 0) result = pooled(std::move(result), pool, counts_add ? Pooling::sum : Pooling::mean);
  return type ? converted(std::move(result), *type) : result;
}

}  // namespace siffmount

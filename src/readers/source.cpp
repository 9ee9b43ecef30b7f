#include "readers/source.hpp"

namespace siffmount {

InputFile InputFile::at(const fs::path& path) {
  const auto stamp = FileStamp::of(path);
  if (!stamp) fail_system(path, "reach it");
  return {path, *stamp};
}

std::vector<fs::path> Source::files() const {
  std::vector<fs::path> all;
  all.reserve(parts.size() + descriptions.size());
  for (const Part& part : parts) all.push_back(part.file);
  all.insert(all.end(), descriptions.begin(), descriptions.end());
  if (ops) all.push_back(*ops);
  return all;
}

std::vector<Index> watched_among(Index count) {
  constexpr Index kMostWatched = 64;
  std::vector<Index> positions(std::min(count, kMostWatched));
  for (Index i = 1; i < std::ssize(positions); ++i)
    positions[i] = i * (count - 1) / (std::ssize(positions) - 1);
  return positions;
}

}  // namespace siffmount

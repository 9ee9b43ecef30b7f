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
  return all;
}

}  // namespace siffmount

#include "formats/roi_set.hpp"

#include <zip.h>

#include <deque>
#include <map>
#include <set>

#include "runtime/fail.hpp"

namespace siffmount {
namespace {

/// y, then x, of a pixel's corner.
using Corner = std::array<Index, 2>;

/// The sides of pixels that face out of the region, clockwise, from their start to their end.
std::multimap<Corner, Corner> border_of(const Region& region) {
  std::set<Corner> inside;
  for (const PixelRun& run : region.runs) {
    for (Index x = run.left; x < run.right; ++x) inside.insert({run.y, x});
  }
  std::multimap<Corner, Corner> sides;
  for (const auto& [y, x] : inside) {
    if (!inside.contains({y - 1, x})) sides.insert({{y, x}, {y, x + 1}});
    if (!inside.contains({y, x + 1})) sides.insert({{y, x + 1}, {y + 1, x + 1}});
    if (!inside.contains({y + 1, x})) sides.insert({{y + 1, x + 1}, {y + 1, x}});
    if (!inside.contains({y, x - 1})) sides.insert({{y + 1, x}, {y, x}});
  }
  return sides;
}

/// Holes and islands are reached by a path that is walked there and back, and so encloses nothing.
std::vector<Corner> polygon_of(const Region& region) {
  std::multimap<Corner, Corner> sides = border_of(region);
  const Corner origin = sides.begin()->first;
  std::vector<Corner> corners;
  while (!sides.empty()) {
    const Corner start = sides.begin()->first;
    const bool is_first = corners.empty();
    if (!is_first) {
      corners.push_back(origin);
      corners.push_back({origin[0], start[1]});
    }
    corners.push_back(start);
    for (auto side = sides.extract(start); side; side = sides.extract(side.mapped())) {
      const Corner& next = side.mapped();
      const auto onward = sides.find(next);
      const bool goes_straight = sides.count(next) == 1 && (onward->second[0] == side.key()[0] ||
                                                            onward->second[1] == side.key()[1]);
      if (!goes_straight && !(is_first && sides.empty())) corners.push_back(next);
    }
    if (!is_first) corners.insert(corners.end(), {{origin[0], start[1]}, origin});
  }
  return corners;
}

/// Big-endian fields, at the places that ImageJ's RoiDecoder lists.
class RoiFile {
 public:
  RoiFile(const Region& region, Index planes) {
    constexpr Index kHeader = 64;
    constexpr Index kVersion = 228;
    constexpr Index kTraced = 8;
    const std::vector<Corner> corners = polygon_of(region);
    const Index count = std::ssize(corners);
    const auto [top, bottom] =
        std::ranges::minmax(corners, {}, [](const Corner& at) { return at[0]; });
    const auto [left, right] =
        std::ranges::minmax(corners, {}, [](const Corner& at) { return at[1]; });
    const Index second = kHeader + 4 * count;
    bytes_ = "Iout";
    bytes_.resize(second + kHeader + 2 * region.name.size());
    put(4, 2, kVersion);
    put(6, 1, kTraced);
    for (Index at = 8; const Index value : {top[0], left[1], bottom[0], right[1], count})
      put(std::exchange(at, at + 2), 2, value);
    put(60, 4, second);
    for (Index i = 0; i < count; ++i) {
      put(kHeader + 2 * i, 2, corners[i][1] - left[1]);
      put(kHeader + 2 * (count + i), 2, corners[i][0] - top[0]);
    }
    put(second + 8, 4, planes > 1 ? region.runs.front().z + 1 : 0);
    put(second + 16, 4, second + kHeader);
    put(second + 20, 4, std::ssize(region.name));
    for (Index i = 0; i < std::ssize(region.name); ++i)
      put(second + kHeader + 2 * i, 2, region.name[i]);
  }

  const std::string& bytes() const { return bytes_; }

 private:
  void put(Index at, Index size, Index value) {
    for (Index i = size - 1; i >= 0; --i, value >>= 8)
      bytes_.at(at + i) = static_cast<char>(value & 0xFF);
  }

  std::string bytes_;
};

}  // namespace

std::string imagej_roi_set(const std::vector<Region>& regions, Index planes) {
  // libzip writes nothing for an empty archive; this is the end record of one.
  if (regions.empty()) return std::string("PK\5\6").append(18, '\0');
  const auto check = [](bool is_fine) {
    if (!is_fine) fail("RoiSet.zip cannot be made");
  };
  const std::unique_ptr<zip_source_t, void (*)(zip_source_t*)> memory(
      zip_source_buffer_create(nullptr, 0, 0, nullptr), zip_source_free);
  std::deque<RoiFile> files;
  std::unique_ptr<zip_t, void (*)(zip_t*)> archive(
      zip_open_from_source(memory.get(), ZIP_TRUNCATE, nullptr), zip_discard);
  check(archive != nullptr);
  zip_source_keep(memory.get());
  for (const Region& region : regions) {
    // The first day that a zip can name, so that the bytes do not depend on the clock.
    constexpr zip_uint16_t kFirstDay = (1 << 5) | 1;
    const std::string& bytes = files.emplace_back(region, planes).bytes();
    const zip_int64_t entry =
        zip_file_add(archive.get(), (region.name + ".roi").c_str(),
                     zip_source_buffer(archive.get(), bytes.data(), bytes.size(), 0), 0);
    check(entry >= 0 && zip_set_file_compression(archive.get(), entry, ZIP_CM_STORE, 0) == 0 &&
          zip_file_set_dostime(archive.get(), entry, 0, kFirstDay, 0) == 0);
  }
  check(zip_close(archive.get()) == 0);
  static_cast<void>(archive.release());
  zip_stat_t status{};
  check(zip_source_stat(memory.get(), &status) == 0 && zip_source_open(memory.get()) == 0);
  std::string whole(status.size, '\0');
  check(zip_source_read(memory.get(), whole.data(), whole.size()) == std::ssize(whole));
  return whole;
}

}  // namespace siffmount

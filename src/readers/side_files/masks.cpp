#include "readers/side_files/masks.hpp"

#include <map>
#include <set>

#include "readers/file_names.hpp"
#include "readers/hdf5/hdf5_input.hpp"
#include "readers/processed/processed.hpp"
#include "readers/side_files/imagej_roi.hpp"
#include "readers/side_files/roi_zip.hpp"
#include "runtime/text.hpp"
#include "stack/frames.hpp"
#include "stack/limits.hpp"

namespace siffmount {
namespace {

constexpr Index kMostRuns = 1'000'000;

/// Reads the regions of one file.
class MaskReader {
 public:
  MaskReader(Runtime& runtime, const Shape& shape, const InputFile& file, Masks& masks, Index& runs)
      : runtime_(runtime),
        shape_(shape),
        file_(file),
        masks_(masks),
        runs_(runs),
        stem_(to_utf8(file.path.stem().string())) {}

  void read() {
    const std::string extension = extension_of(file_.name());
    if (extension == ".roi") {
      add_imagej(SourceFile(runtime_, file_.path).read_all(kLargestRoi), stem_);
    } else if (extension == ".zip") {
      read_zip();
    } else if (extension == ".h5roi") {
      add_siffroi(Hdf5Input::open(runtime_, file_.path), stem_, "", std::nullopt, 0);
    } else {
      read_labels();
    }
  }

 private:
  template <class... Args>
  void warn(fmt::format_string<Args...> format, Args&&... args) {
    masks_.warnings.push_back(
        fmt::format("{}: {}", file_.name(), fmt::format(format, std::forward<Args>(args)...)));
  }

  void count_runs(Index added) {
    runs_ += added;
    if (runs_ > kMostRuns)
      fail("the regions have more than the limit of {} runs of pixels", kMostRuns);
  }

  void check_size(Index planes, Index height, Index width) const {
    if (height == shape_.y && width == shape_.x && (planes == 1 || planes == shape_.z)) return;
    fail("it is {} x {} pixels in {} plane(s), and the recording {} x {} in {}", width, height,
         planes, shape_.x, shape_.y, shape_.z);
  }

  /// `region` lies in plane 0, and moves to `plane`, or to every plane.
  void add_flat(Region region, std::optional<Index> plane) {
    if (plane && (*plane < 0 || *plane >= shape_.z))
      fail("'{}' lies in plane {}, and the recording has {}", region.name, *plane + 1, shape_.z);
    const std::vector<PixelRun> flat = std::exchange(region.runs, {});
    for (Index z = plane.value_or(0); z <= plane.value_or(shape_.z - 1); ++z) {
      count_runs(std::ssize(flat));
      for (const PixelRun& run : flat)
        region.runs.push_back(PixelRun::of(z, run.y, run.left, run.right));
    }
    add(std::move(region));
  }

  void add(Region region) {
    if (std::ssize(masks_.regions) >= limits::kRegions)
      fail("there are more than the limit of {} regions", limits::kRegions);
    if (region.runs.empty()) {
      warn("'{}' has no pixel inside the frame, and is left out", region.name);
    } else {
      masks_.regions.push_back(std::move(region));
    }
  }

  void add_imagej(std::string_view bytes, const std::string& file_stem) {
    ImageJRoi roi = ImageJRoi::parse(bytes, shape_.y, shape_.x);
    if (roi.region.name.empty()) roi.region.name = file_stem;
    if (roi.is_clipped && !roi.region.runs.empty())
      warn("'{}' reaches outside the frame of {} x {}, and is cut", roi.region.name, shape_.x,
           shape_.y);
    std::optional<Index> plane;
    if (shape_.z > 1 && roi.z_position > 0) {
      plane = roi.z_position - 1;
    } else if (shape_.z > 1 && roi.stack_position > 0 && roi.stack_position <= shape_.z) {
      plane = roi.stack_position - 1;
      if (!std::exchange(warned_of_stack_, true))
        warn(
            "it was drawn on a plain stack, whose slices are taken to be the planes, as in "
            "mean.tif");
    }
    add_flat(std::move(roi.region), plane);
  }

  void read_zip() {
    bool has_any = false;
    for_each_zipped_roi(SourceFile(runtime_, file_.path),
                        [&](const fs::path& name, const auto& read) {
                          has_any = true;
                          try {
                            add_imagej(read(), to_utf8(name.stem().string()));
                          } catch (const Error& error) {
                            if (runs_ > kMostRuns) throw;
                            warn("{} is left out: {}", name.string(), error.what());
                          }
                        });
    if (!has_any) fail("it holds no .roi file");
  }

  Region siffroi_pixels(const Hdf5Input& mask, const std::vector<Index>& size) {
    Region region;
    const Index height = band_rows(shape_, 1);
    for (Index z = 0; z < (size.size() == 3 ? size[0] : 1); ++z) {
      for (Index top = 0; top < shape_.y; top += height) {
        std::vector<Index> start{top, 0};
        std::vector<Index> count{std::min(height, shape_.y - top), shape_.x};
        if (size.size() == 3) {
          start.insert(start.begin(), z);
          count.insert(count.begin(), 1);
        }
        const std::vector<std::uint8_t> flags = mask.flags(start, count);
        for (Index i = 0; i < std::ssize(flags); ++i) {
          if (flags[i] != 0) region.add(z, top + i / shape_.x, i % shape_.x);
        }
        if (runs_ + std::ssize(region.runs) > kMostRuns) count_runs(std::ssize(region.runs));
      }
    }
    return region;
  }

  void add_siffroi(const Hdf5Input& group, const std::string& fallback, const std::string& prefix,
                   std::optional<Index> plane, int depth) {
    if (depth > limits::kNesting)
      fail("its sub-regions are nested more than {} deep", limits::kNesting);
    const auto mask = group.child("mask");
    if (!mask) fail("it has no mask");
    const std::vector<Index> size = mask->shape();
    if (size.size() != 2 && size.size() != 3) fail("its mask has {} dimensions", size.size());
    const Index planes = size.size() == 3 ? size[0] : 1;
    check_size(planes, size[size.size() - 2], size.back());

    Region region = siffroi_pixels(*mask, size);
    const Json attributes = group.attributes();
    const std::string own = string_in(member(attributes, "name"));
    const std::string name = prefix + (own.empty() ? fallback : own);
    region.name = name;
    if (const auto slice = number_in(member(attributes, "slice_idx")))
      plane = round_to_index(std::clamp(*slice, -1.0, 1e9));
    if (planes == 1) {
      add_flat(std::move(region), plane);
    } else {
      count_runs(std::ssize(region.runs));
      add(std::move(region));
    }
    const auto parts = group.child("subROIs");
    if (!parts) return;
    for (const std::string& part : parts->child_names()) {
      if (const auto child = parts->child(part))
        add_siffroi(*child, to_utf8(part), name + '/', plane, depth + 1);
    }
  }

  void read_labels() {
    const StackPtr image = tiff_stack(runtime_, file_.path, true);
    const Shape& size = image->shape();
    if (size.c > 1) fail("it has {} channels or colours, and a mask has one", size.c);
    check_size(size.frames(), size.y, size.x);
    std::map<float, Region> labels;
    Index runs = 0;
    const auto row = allocate_volume<float, 3>(runtime_, {1, 1, size.x});
    for (Index line = 0; line < size.frames() * size.y; ++line) {
      const Index z = line / size.y;
      image->read({z / size.z, 0, z % size.z, line % size.y, 0}, row);
      for (Index x = 0; x < size.x; ++x) {
        const float label = row(0, 0, x);
        if (label == 0) continue;
        if (label != std::floor(label) || label < 0 || label > 1 << 24)
          fail("it holds the value {}, and labels are whole numbers from 1", label);
        labels[label].add(z, line % size.y, x);
        runs += static_cast<Index>(x == 0 || row(0, 0, x - 1) != label);
      }
      if (runs > kMostRuns || std::ssize(labels) > limits::kRegions)
        fail("it has too many labels to be a mask");
    }
    if (labels.empty()) fail("it marks no pixel");
    for (auto& [label, region] : labels) {
      region.name = labels.size() == 1 ? stem_ : fmt::format("{}_{}", stem_, round_to_index(label));
      if (size.frames() == 1) {
        add_flat(std::move(region), std::nullopt);
      } else {
        count_runs(std::ssize(region.runs));
        add(std::move(region));
      }
    }
  }

  Runtime& runtime_;
  const Shape& shape_;
  const InputFile& file_;
  Masks& masks_;
  Index& runs_;
  std::string stem_;
  bool warned_of_stack_ = false;
};

}  // namespace

Masks Masks::read(Runtime& runtime, const std::vector<InputFile>& files, const Shape& shape) {
  Masks masks;
  Index runs = 0;
  for (const InputFile& file : files) {
    const std::size_t regions_before = masks.regions.size();
    const Index runs_before = runs;
    try {
      MaskReader(runtime, shape, file, masks, runs).read();
    } catch (const Error& error) {
      masks.regions.resize(regions_before);
      runs = runs_before;
      masks.warnings.push_back(
          fmt::format("the mask {} is not used: {}", file.name(), error.what()));
    }
  }
  std::set<std::string> taken{"timepoint", "time_s", "bin", "time_ns"};
  for (Region& region : masks.regions) {
    const std::string wanted = single_line(region.name, 200);
    region.name = wanted;
    for (int copy = 2; !taken.insert(region.name).second; ++copy)
      region.name = fmt::format("{}_{}", wanted, copy);
  }
  masks.charge =
      runtime.memory().charge(2 * runs * Index{sizeof(PixelRun)} + 256 * std::ssize(masks.regions));
  return masks;
}

}  // namespace siffmount

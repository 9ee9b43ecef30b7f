#include "formats/hdf5/library.hpp"
#include "formats/imaris/volume_zone.hpp"
#include "runtime/hdf5_handle.hpp"
#include "runtime/text.hpp"
#include "runtime/workers.hpp"
#include "siffmount/log.hpp"

namespace siffmount {
namespace {

constexpr std::size_t kSlabsAtOnce = 1024;
/// Left alone, libhdf5's cache of metadata grows with the number of timepoints.
constexpr std::size_t kMetadataCache = 256 * kKiB;

void write_attribute(hid_t object, const hdf5::Attribute& attribute) {
  const Hdf5Lock lock;
  const hid_t type = attribute.is_count ? H5T_STD_U32LE : H5T_C_S1;
  const auto count = static_cast<std::uint32_t>(parse_integer(attribute.text).value_or(0));
  const Hdf5Handle space =
      simple_space({attribute.is_count ? 1 : std::max<Index>(std::ssize(attribute.text), 1)});
  const Hdf5Handle made(
      H5Acreate2(object, attribute.name.c_str(), type, *space, H5P_DEFAULT, H5P_DEFAULT));
  checked_hdf5(H5Awrite(
      *made, type, attribute.is_count ? static_cast<const void*>(&count) : attribute.text.c_str()));
}

Hdf5Handle make_group(const Hdf5Handle& parent, const std::string& name,
                      const hdf5::Attributes& attributes = {}) {
  const Hdf5Lock lock;
  Hdf5Handle group(H5Gcreate2(*parent, name.c_str(), H5P_DEFAULT, *creation_list(H5P_GROUP_CREATE),
                              H5P_DEFAULT));
  for (const hdf5::Attribute& attribute : attributes) write_attribute(*group, attribute);
  return group;
}

void write_array(const Hdf5Handle& parent, const char* name, hid_t type,
                 const std::vector<Index>& shape, const void* values) {
  Hdf5Handle dataset(H5Dcreate2(*parent, name, type, *simple_space(shape), H5P_DEFAULT,
                                *creation_list(H5P_DATASET_CREATE), H5P_DEFAULT));
  checked_hdf5(H5Dwrite(*dataset, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, values));
  dataset.close();
}

Hdf5Handle create_file(const fs::path& path, Index volumes) {
  const Hdf5Lock lock;
  const Hdf5Handle access(H5Pcreate(H5P_FILE_ACCESS));
  checked_hdf5(H5Pset_libver_bounds(*access, H5F_LIBVER_V18, H5F_LIBVER_V18));
  checked_hdf5(H5Pset_file_locking(*access, false, true));
  // libhdf5 remembers the unused end of every block that it sets aside, so a long series gets few.
  const Index block = std::clamp(volumes * 64, 2 * kKiB, 4 * kMiB);
  checked_hdf5(H5Pset_meta_block_size(*access, block));
  checked_hdf5(H5Pset_small_data_block_size(*access, block));
  H5AC_cache_config_t cache{};
  cache.version = H5AC__CURR_CACHE_CONFIG_VERSION;
  checked_hdf5(H5Pget_mdc_config(*access, &cache));
  cache.set_initial_size = true;
  cache.initial_size = cache.min_size = cache.max_size = kMetadataCache;
  checked_hdf5(H5Pset_mdc_config(*access, &cache));
  return Hdf5Handle(
      H5Fcreate(path.c_str(), H5F_ACC_TRUNC, *creation_list(H5P_FILE_CREATE), *access));
}

/// Writes each slab right after the finer slabs that it is made of, so that only their digests
/// are held, and the stack is read once whatever its size.
class VolumeWriter {
 public:
  VolumeWriter(const ImarisDescription& description, const Hdf5Handle& file, bool gzip,
               std::function<void(Index)> on_bytes)
      : description_(description),
        pyramid_(description.pyramid()),
        levels_(pyramid_.levels()),
        gzip_(gzip),
        on_bytes_(std::move(on_bytes)) {
    const Hdf5Handle data_set = make_group(file, "DataSet");
    for (std::size_t level = 0; level < levels_.size(); ++level) {
      open_.push_back(
          {make_group(data_set, fmt::format("ResolutionLevel {}", level)), {}, {}, {}, {}, 0, {}});
      // Halving drops an odd last row, so a slab may have no coarser one; the walk visits it all
      // the same.
      Extent3 grid = level == 0 ? levels_[0].slabs() : walked_.back();
      for (std::size_t axis = 0; axis < 3; ++axis)
        grid[axis] = ceil_div(grid[axis], levels_[level].shrink[axis]);
      walked_.push_back(grid);
    }
  }

  void write_all() {
    const Shape& shape = pyramid_.stack().shape();
    for (Index volume = 0; volume < shape.t * shape.c; ++volume) {
      for (Index top = 0; top < product(walked_.back()); ++top)
        visit({volume / shape.c, volume % shape.c, std::ssize(levels_) - 1,
               unravel(top, walked_.back())});
    }
    flush();
  }

 private:
  struct OpenLevel {
    Hdf5Handle group;
    std::optional<Hdf5Handle> timepoint, channel, data;
    std::vector<std::uint64_t> histogram;
    Index slabs_left;
    std::vector<std::shared_ptr<const Pyramid::Digest>> awaiting_parent;
  };

  static bool is_within(const Extent3& at, const Extent3& grid) {
    return at[0] < grid[0] && at[1] < grid[1] && at[2] < grid[2];
  }

  void visit(const Pyramid::Place& place) {
    if (!is_within(place.at, walked_[place.level])) return;
    const Extent3& shrink = levels_[place.level].shrink;
    for (Index part = 0; place.level > 0 && part < product(shrink); ++part) {
      Extent3 child = unravel(part, shrink);
      for (std::size_t axis = 0; axis < 3; ++axis) child[axis] += place.at[axis] * shrink[axis];
      visit({place.t, place.c, place.level - 1, child});
    }
    if (is_within(place.at, levels_[place.level].slabs())) pending_.push_back(place);
    if (pending_.size() == kSlabsAtOnce) flush();
  }

  void flush() {
    pyramid_.stack().runtime().workers().pipeline(std::ssize(pending_),
                                                  [this](Index i) { return prepare(pending_[i]); });
    pending_.clear();
  }

  Workers::Step prepare(const Pyramid::Place& place) {
    const Level& level = levels_[place.level];
    // Through the cache, so that a coarser slab waits for the finer ones that are being made.
    const Pyramid::Slab slab = *pyramid_.slab(place);
    std::vector<Bytes> chunks;
    Pyramid::Place chunk = place;
    for (chunk.at[2] *= level.chunks_in_slab();
         std::ssize(chunks) * level.chunk[2] < slab.voxels.shape(2); ++chunk.at[2]) {
      if (gzip_) {
        chunks.push_back(compress_chunk(pyramid_, slab, chunk));
      } else {
        pyramid_.read_chunk(slab, chunk, 0,
                            chunks
                                .emplace_back(pyramid_.stack().runtime().memory().allocate(
                                    pyramid_.chunk_bytes(place.level)))
                                .span());
      }
    }
    return [this, place, chunks, digest = slab.digest,
            bytes = slab.voxels.size() * size_of(pyramid_.stack().type())] {
      write_slab(place, chunks, digest);
      on_bytes_(place.level == 0 ? bytes : 0);
    };
  }

  void begin_volume(const Pyramid::Place& place, OpenLevel& open) {
    const Level& level = levels_[place.level];
    const HistogramScale scale = description_.scale(place.c);
    const Hdf5Lock lock;
    if (place.c == 0 || !open.timepoint)
      open.timepoint = make_group(open.group, fmt::format("TimePoint {}", place.t));
    open.channel = make_group(*open.timepoint, fmt::format("Channel {}", place.c),
                              description_.volume_attributes(place.level, scale));
    const Hdf5Handle creation = creation_list(H5P_DATASET_CREATE);
    const std::vector<hsize_t> chunk(level.chunk.begin(), level.chunk.end());
    checked_hdf5(H5Pset_chunk(*creation, 3, chunk.data()));
    if (gzip_) checked_hdf5(H5Pset_deflate(*creation, 2));
    const hid_t integer = scale.type == PixelType::uint8 ? H5T_STD_U8LE : H5T_STD_U16LE;
    const Extent3 grid = level.chunks();
    const Hdf5Handle space = simple_space(
        {grid[0] * level.chunk[0], grid[1] * level.chunk[1], grid[2] * level.chunk[2]});
    open.data.emplace(H5Dcreate2(**open.channel, "Data",
                                 is_float(scale.type) ? H5T_IEEE_F32LE : integer, *space,
                                 H5P_DEFAULT, *creation, H5P_DEFAULT));
    open.histogram.assign(scale.bins, 0);
    open.slabs_left = product(level.slabs());
  }

  void write_slab(const Pyramid::Place& place, const std::vector<Bytes>& chunks,
                  const std::shared_ptr<const Pyramid::Digest>& digest) {
    const Level& level = levels_[place.level];
    OpenLevel& open = open_[place.level];
    if (open.slabs_left == 0) begin_volume(place, open);
    const Hdf5Lock lock;
    std::array<hsize_t, 3> corner{};
    for (std::size_t axis = 0; axis < 3; ++axis) corner[axis] = place.at[axis] * level.slab[axis];
    for (const Bytes& chunk : chunks) {
      checked_hdf5(H5Dwrite_chunk(*open.data.value(), H5P_DEFAULT, 0, corner.data(), chunk.size(),
                                  chunk.data()));
      corner[2] += level.chunk[2];
    }
    std::ranges::transform(open.histogram, digest->histogram, open.histogram.begin(), std::plus{});
    if (place.level + 1 < std::ssize(levels_)) open.awaiting_parent.push_back(digest);
    if (place.level > 0) open_[place.level - 1].awaiting_parent.clear();
    if (--open.slabs_left > 0) return;

    open.data.value().close();
    write_array(open.channel.value(), "Histogram", H5T_STD_U64LE, {HistogramScale::kCoarseBins},
                coarse_histogram(open.histogram).data());
    if (description_.has_fine_histogram())
      write_array(open.channel.value(), "Histogram1024", H5T_STD_U64LE,
                  {std::ssize(open.histogram)}, open.histogram.data());
  }

  const ImarisDescription& description_;
  const Pyramid& pyramid_;
  const std::vector<Level>& levels_;
  bool gzip_;
  std::function<void(Index)> on_bytes_;
  std::vector<Extent3> walked_;
  std::vector<OpenLevel> open_;
  std::vector<Pyramid::Place> pending_;
};

void write_headers(const ImarisDescription& description, const Hdf5Handle& file) {
  for (const hdf5::Attribute& attribute : ImarisDescription::root_attributes())
    write_attribute(*file, attribute);
  const Hdf5Handle info = make_group(file, "DataSetInfo");
  for (const auto& section : description.sections())
    make_group(info, section.name, section.attributes());
  const Hdf5Handle times = make_group(info, "TimeInfo");
  for (Index i = 0; i < description.time_attribute_count(); ++i)
    write_attribute(
        *times, {ImarisDescription::time_attribute_name(i), description.time_attribute_text(i)});
  const auto [height, width] = Survey::thumbnail_size(description.stack());
  const Survey survey = description.survey();
  const Hdf5Lock lock;
  write_array(make_group(file, "Thumbnail"), "Data", H5T_STD_U8LE, {height, 4 * width},
              survey.thumbnail().data());
}

}  // namespace

void write_imaris(StackPtr stack, const ImarisSettings& settings, const fs::path& path,
                  const Progress& progress) {
  const ImarisDescription description(std::move(stack), settings, true);
  const Shape& shape = description.stack().shape();
  const Index total = shape.frames() * shape.y * shape.x * size_of(description.stack().type());
  // The first pass only reads, and takes about a quarter of the time.
  const auto report = [&](double part) {
    if (progress) progress(static_cast<Index>(part * static_cast<double>(total)), total);
  };
  const Survey held = description.survey([&](Index done, Index pieces) {
    report(0.25 * static_cast<double>(done) / static_cast<double>(pieces));
  });

  if (const std::string clamping = description.clamping(); !clamping.empty())
    log::info(fmt::format("{}: {}", description.stack().metadata().name, clamping));

  Hdf5Handle file = create_file(path, shape.t * shape.c);
  write_headers(description, file);
  Index written = 0;
  VolumeWriter(description, file, settings.gzip.value_or(true), [&](Index bytes) {
    written += bytes;
    report(0.25 + 0.75 * static_cast<double>(written) / static_cast<double>(total));
  }).write_all();
  const Hdf5Lock lock;
  checked_hdf5(H5Fflush(*file, H5F_SCOPE_LOCAL));
  file.close();
}

}  // namespace siffmount

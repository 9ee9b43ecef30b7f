#include "formats/deflate.hpp"
#include "formats/nwb/tree.hpp"
#include "runtime/workers.hpp"

namespace siffmount {
namespace {

void write_frames(const NwbContents& contents, const std::vector<nwb::Object>& datasets,
                  const Progress& progress) {
  Runtime& runtime = contents.frames->runtime();
  const nwb::FrameChunks chunks(contents.frames);
  runtime.workers().pipeline(chunks.count(), [&](Index number) -> Workers::Step {
    const Bytes packed = deflate(runtime.memory(), chunks.read(number).span());
    const auto [first, end] = chunks.timepoints_ended_by(number);
    for (Index t = first; t < end && contents.in_passing; ++t) contents.in_passing(t);
    return [&, number, packed] {
      std::array<hsize_t, 3> corner{};
      std::ranges::copy(chunks.corner_of(chunks.item_of(number)), corner.begin());
      if (progress) progress(number * chunks.bytes(), chunks.count() * chunks.bytes());
      const Hdf5Lock lock;
      checked_hdf5(H5Dwrite_chunk(datasets[chunks.series_of(number)].id(), H5P_DEFAULT, 0,
                                  corner.data(), packed.size(), packed.data()));
    };
  });
}

void write_series(const Stack& frames, const nwb::Object& dataset, const NwbSeries& series) {
  frames.runtime().workers().pipeline(
      ceil_div(frames.shape().t, series.rows_at_once), [&](Index group) -> Workers::Step {
        return [&, group, values = nwb::rows_of(frames, series, group)] {
          const std::array<hsize_t, 2> corner{static_cast<hsize_t>(group * series.rows_at_once), 0};
          const std::array size{static_cast<hsize_t>(values.size() / series.columns),
                                static_cast<hsize_t>(series.columns)};
          const Hdf5Lock lock;
          const Hdf5Handle place(H5Dget_space(dataset.id()));
          checked_hdf5(H5Sselect_hyperslab(*place, H5S_SELECT_SET, corner.data(), nullptr,
                                           size.data(), nullptr));
          checked_hdf5(H5Dwrite(dataset.id(), H5T_IEEE_F64LE, *simple_space({values.size()}),
                                *place, H5P_DEFAULT, values.data()));
        };
      });
}

}  // namespace

void write_nwb(const NwbContents& contents, const std::filesystem::path& path,
               const Progress& progress) {
  const nwb::Timing timing = nwb::Timing::of(*contents.frames);
  std::optional<Hdf5Lock> lock(std::in_place);
  const Hdf5Handle access(H5Pcreate(H5P_FILE_ACCESS));
  checked_hdf5(H5Pset_libver_bounds(*access, H5F_LIBVER_EARLIEST, H5F_LIBVER_V18));
  checked_hdf5(H5Pset_file_locking(*access, false, true));
  Hdf5Handle file(H5Fcreate(path.c_str(), H5F_ACC_TRUNC, *creation_list(H5P_FILE_CREATE), *access));
  nwb::Unwritten unwritten = nwb::write_tree(file, contents, timing, true);
  lock.reset();
  write_frames(contents, unwritten.frames, progress);
  for (const auto& [dataset, series] : unwritten.series)
    write_series(*contents.frames, dataset, series);
  lock.emplace();
  checked_hdf5(H5Fflush(*file, H5F_SCOPE_LOCAL));
  unwritten = {};
  file.close();
}

}  // namespace siffmount

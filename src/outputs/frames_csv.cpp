#include "formats/table.hpp"
#include "outputs/output.hpp"
#include "stack/frames.hpp"

namespace siffmount {
namespace {

constexpr Index kFrameRowsAtOnce = 256;

VirtualFilePtr frames_csv(const Subject& subject) {
  const ExcerptPtr excerpt = subject.excerpt;
  const StackPtr stack = excerpt->shown(excerpt->raw());
  const Shape shape = stack->shape();
  std::vector<Column> columns{Column::count("timepoint", shape.t), Column::count("plane", shape.z),
                              Column::fixed("time_s", 17, 9), Column::fixed("epoch_s", 17, 6)};
  if (excerpt->dataset().acquisition().counts_photons) {
    for (const char* name : {"laser_epoch_s", "system_epoch_s", "corrected_epoch_s"})
      columns.push_back(Column::fixed(name, 17, 6));
  }
  return table_file(excerpt->runtime(),
                    {excerpt->key().with("frames"), columns, shape.t * shape.z, kFrameRowsAtOnce,
                     [=](Index first, const Volume<double, 2>& values) {
                       for (Index row = 0; row < values.shape(0); ++row) {
                         const Index t = (first + row) / shape.z;
                         const Index z = (first + row) % shape.z;
                         const FrameTime time = stack->metadata().time_of(t, z);
                         set_row(values, row,
                                 {to_double(t + 1), to_double(z + 1), time.time_s, time.epoch_s,
                                  time.epoch_s, time.system_epoch_s, time.corrected_epoch_s});
                       }
                     }});
}

}  // namespace

extern const Output kFramesCsv{.name = "frames.csv", .file = frames_csv};

}  // namespace siffmount

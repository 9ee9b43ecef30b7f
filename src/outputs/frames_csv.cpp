#include "formats/table.hpp"
#include "outputs/output.hpp"
#include "runtime/text.hpp"
#include "stack/frames.hpp"
#include "stack/limits.hpp"

namespace siffmount {
namespace {

constexpr Index kFrameRowsAtOnce = 256;

/// The file and the page of each frame of a joined movie.
class SiteColumns {
 public:
  explicit SiteColumns(ExcerptPtr excerpt)
      : excerpt_(std::move(excerpt)), names_(excerpt_->raw()->metadata().origin->files) {
    std::ranges::sort(names_);
  }

  std::vector<Column> columns() const {
    return {Column::one_of("file", names_), Column::count("page", limits::kPages)};
  }

  /// A plane that is cut across the scanned ones has the site of its volume's first.
  void fill(Index t, Index z, double* cells) const {
    const Stack& scanned = *excerpt_->raw();
    const Reorientation turn = excerpt_->turn();
    const Index plane = turn.reversed[0] ? scanned.shape().z - 1 - z : z;
    const FrameSite site = scanned.site_of({t, 0, turn.source[0] == 0 ? plane : 0});
    const auto found = std::ranges::equal_range(names_, to_utf8(site.file.filename().string()));
    cells[0] = found.empty() ? kUnknown : to_double(found.begin() - names_.begin());
    cells[1] = to_double(site.page + 1);
  }

 private:
  ExcerptPtr excerpt_;
  std::vector<std::string> names_;
};

VirtualFilePtr frames_csv(const Subject& subject) {
  const StackPtr stack = subject.excerpt->shown(subject.excerpt->raw());
  const Shape shape = stack->shape();
  std::vector<Column> columns{Column::count("timepoint", shape.t), Column::count("plane", shape.z),
                              Column::fixed("time_s", 17, 9), Column::fixed("epoch_s", 17, 6)};
  if (subject.dataset().acquisition().counts_photons) {
    for (const char* name : {"laser_epoch_s", "system_epoch_s", "corrected_epoch_s"})
      columns.push_back(Column::fixed(name, 17, 6));
  }
  const Index times = std::ssize(columns);
  const auto sites = subject.dataset().files().source->members.empty()
                         ? nullptr
                         : std::make_shared<const SiteColumns>(subject.excerpt);
  if (sites) std::ranges::move(sites->columns(), std::back_inserter(columns));
  const auto fill = [=](Index first, const Volume<double, 2>& values) {
    for (Index row = 0; row < values.shape(0); ++row) {
      const Index t = (first + row) / shape.z;
      const Index z = (first + row) % shape.z;
      const FrameTime time = stack->metadata().time_of(t, z);
      set_row(values.range(1, 0, times), row,
              {to_double(t + 1), to_double(z + 1), time.time_s, time.epoch_s, time.epoch_s,
               time.system_epoch_s, time.corrected_epoch_s});
      if (sites) sites->fill(t, z, &values(row, times));
    }
  };
  return table_file(subject.runtime(), {subject.excerpt->key().with("frames"), std::move(columns),
                                        shape.t * shape.z, kFrameRowsAtOnce, fill});
}

}  // namespace

extern const Output kFramesCsv{.name = "frames.csv", .file = frames_csv};

}  // namespace siffmount

#include "formats/table.hpp"
#include "outputs/output.hpp"
#include "recording/behavior_log.hpp"
#include "stack/frames.hpp"

namespace siffmount {
namespace {

constexpr Index kBehaviorRowsAtOnce = 256;

VirtualFilePtr behavior_csv(const Subject& subject) {
  const ExcerptPtr excerpt = subject.excerpt;
  const auto choice = BehaviorChoice::of(*subject.annotations());
  const Index count = excerpt->raw()->shape().t;
  const std::vector<Column> columns{Column::count("timepoint", count),
                                    Column::fixed("time_s", 14, 6),
                                    Column::real("heading"),
                                    Column::real("speed"),
                                    Column::real("x"),
                                    Column::real("y"),
                                    Column::real("samples")};
  return table_file(excerpt->runtime(),
                    {excerpt->key().with("behavior table", subject.annotations()->key), columns,
                     count, kBehaviorRowsAtOnce, [=](Index first, const Volume<double, 2>& values) {
                       const std::vector<BehaviorMeans> rows =
                           choice->means(*excerpt, first, values.shape(0));
                       for (Index row = 0; row < values.shape(0); ++row) {
                         const BehaviorMeans& means = rows[row];
                         set_row(values, row,
                                 {to_double(first + row + 1),
                                  excerpt->raw()->metadata().time_of(first + row, 0).time_s,
                                  means.heading, means.speed, means.x, means.y, means.rows});
                       }
                     }});
}

}  // namespace

extern const Output kBehaviorCsv{
    .name = "behavior.csv",
    .exists =
        [](const Subject& subject) {
          return BehaviorChoice::of(*subject.annotations())->log.has_value();
        },
    .needs = Needs::side_files,
    .file = behavior_csv};

}  // namespace siffmount

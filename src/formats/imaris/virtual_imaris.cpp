#include "formats/imaris/virtual_imaris.hpp"

#include <fmt/format.h>

#include "formats/hdf5/dense_attributes.hpp"
#include "formats/hdf5/group.hpp"
#include "formats/imaris/volume_zone.hpp"

namespace siffmount {
namespace {

/// Beyond this many, time stamps go to dense storage.
constexpr Index kMostCompactAttributes = 64;
constexpr Index kDatasetHeaderRoom = 192;
/// Bio-Formats and Windows read the last bytes of a file, and the kernel those around them.
constexpr Index kBlankTail = 384 * kKiB;

/// All that a reader touches on opening comes first, and needs at most the survey. Then comes a
/// `VolumeZone` for each timepoint and channel.
class VirtualImaris final : public Runs {
 public:
  VirtualImaris(StackPtr stack, const ImarisSettings& settings, const StackPtr& likeness)
      : description_(std::move(stack), settings, false, likeness),
        shape_(description_.stack().shape()),
        gzip_(settings.gzip.value_or(false)),
        zone_(description_, gzip_),
        timepoint_group_(shape_.c),
        channel_group_(description_.has_fine_histogram() ? 3 : 2,
                       description_.volume_attributes(0, std::nullopt)) {
    const hdf5::Group root(3, ImarisDescription::root_attributes());
    end_ = hdf5::kSuperblockSize + root.size();
    const Index info = add_info();
    const Index thumbnail = add_thumbnail();
    const Index data = add_data_set();
    root.add_to(
        *this, hdf5::kSuperblockSize,
        hdf5::sorted_links({{"DataSet", data}, {"DataSetInfo", info}, {"Thumbnail", thumbnail}}),
        ImarisDescription::root_attributes);

    volumes_ = round_up(end_ + (zone_.size() > kReadAheadGap ? kReadAheadGap : 0), 4 * kKiB);
    add(Run::nested(volumes_, zone_.size(), shape_.t * shape_.c, [this](Index volume) {
      auto runs = std::make_unique<Runs>();
      zone_.add_to(*runs, volume / shape_.c, volume % shape_.c, volumes_ + volume * zone_.size());
      return runs;
    }));
    add(Run::of(size(), kBlankTail, 1, [](Index) { return ""; }));
    add(Run::of(0, hdf5::kSuperblockSize, 1, [this](Index) { return hdf5::superblock(size()); }));
    charge_ = description_.stack().runtime().memory().charge(
        16 * kKiB + 4 * (thumbnail - hdf5::kSuperblockSize - dense_bytes_) + shape_.t);
  }

 private:
  Index reserve(Index size) { return std::exchange(end_, round_up(end_ + size, 8)); }

  Index add_group(Index count, const hdf5::Links& links, const hdf5::Attributes& widest = {},
                  const std::function<hdf5::Attributes()>& attributes = {}) {
    const hdf5::Group group(count, widest);
    const Index address = reserve(group.size());
    group.add_to(*this, address, links, attributes);
    return address;
  }

  Index add_time_info() {
    const Index count = description_.time_attribute_count();
    if (count <= kMostCompactAttributes) {
      return add_group(0, {}, hdf5::Attributes(count, ImarisDescription::widest_time_attribute()),
                       [this, count] {
                         hdf5::Attributes attributes;
                         for (Index i = 0; i < count; ++i)
                           attributes.push_back({ImarisDescription::time_attribute_name(i),
                                                 description_.time_attribute_text(i)});
                         return attributes;
                       });
    }
    const hdf5::DenseAttributeGroup::Contents contents{
        count, ImarisDescription::time_attribute_name,
        std::bind_front(&ImarisDescription::time_attribute_text, &description_),
        ImarisDescription::widest_time_attribute()};
    times_
        .emplace(description_.stack().runtime(), Key{}.with("time attributes", count), end_,
                 contents)
        .add_to(*this);
    dense_bytes_ = times_->end() - end_;
    return reserve(dense_bytes_);
  }

  Index add_info() {
    std::vector<hdf5::Link> links;
    for (const auto& section : description_.sections())
      links.push_back({section.name, add_group(0, {}, section.widest, section.attributes)});
    links.push_back({"TimeInfo", add_time_info()});
    return add_group(std::ssize(links), hdf5::sorted_links(links));
  }

  Index add_thumbnail() {
    const std::array<Index, 2> size = Survey::thumbnail_size(description_.stack());
    const Index header = reserve(kDatasetHeaderRoom);
    const Index group = add_group(1, hdf5::sorted_links({{"Data", header}}));
    const Index pixels = reserve(size[0] * size[1] * 4);
    add(Run::of(header, kDatasetHeaderRoom, 1,
                [=](Index) { return hdf5::contiguous_header({size[0], 4 * size[1]}, 1, pixels); }));
    add({pixels, size[0] * size[1] * 4, 1, [this](Index, Index offset, std::span<std::byte> out) {
           copy_padded(description_.survey().thumbnail(), offset, out);
         }});
    return group;
  }

  Index channel_room() const { return channel_group_.size() + 3 * kDatasetHeaderRoom; }

  Index add_data_set() {
    const Index timepoint_room = timepoint_group_.size() + shape_.c * channel_room();
    std::vector<hdf5::Link> links;
    for (Index level = 0; level < std::ssize(description_.pyramid().levels()); ++level) {
      const Index first = reserve(shape_.t * timepoint_room);
      const auto address = [=](Index t) { return first + t * timepoint_room; };
      Run headers = Run::nested(first, timepoint_room, shape_.t, [=, this](Index t) {
        return timepoint_headers(level, t, address(t));
      });
      // Nothing in them is worth computing ahead, or lending.
      headers.plan = {};
      headers.lend = {};
      add(std::move(headers));
      links.push_back({fmt::format("ResolutionLevel {}", level),
                       add_group(shape_.t, hdf5::numbered_links("TimePoint", shape_.t, address))});
    }
    return add_group(std::ssize(links), hdf5::sorted_links(links));
  }

  std::unique_ptr<Runs> timepoint_headers(Index level, Index t, Index address) const {
    auto runs = std::make_unique<Runs>();
    const auto channel = [this, address](Index c) {
      return address + timepoint_group_.size() + c * channel_room();
    };
    timepoint_group_.add_to(*runs, address, hdf5::numbered_links("Channel", shape_.c, channel));
    runs->add(Run::nested(channel(0), channel_room(), shape_.c,
                          [=, this](Index c) { return channel_headers(level, t, c, channel(c)); }));
    return runs;
  }

  std::unique_ptr<Runs> channel_headers(Index level, Index t, Index c, Index address) const {
    static constexpr std::array kNames{"Data", "Histogram", "Histogram1024"};
    auto runs = std::make_unique<Runs>();
    const Index datasets = address + channel_group_.size();
    const HistogramScale scale = description_.scale(c);
    channel_group_.add_to(
        *runs, address,
        [=](Index rank) {
          return hdf5::Link{kNames.at(rank), datasets + rank * kDatasetHeaderRoom};
        },
        [=, this] { return description_.volume_attributes(level, scale); });
    runs->add(Run::of(datasets, kDatasetHeaderRoom, description_.has_fine_histogram() ? 3 : 2,
                      [=, this](Index rank) {
                        const Index zone = volumes_ + (t * shape_.c + c) * zone_.size();
                        const VolumeZone::LevelPlan& plan = zone_.level(level);
                        if (rank == 0)
                          return hdf5::chunked_header(description_.pyramid().levels()[level],
                                                      description_.stack().type(), gzip_,
                                                      zone + plan.index_root());
                        return rank == 1 ? hdf5::contiguous_header({HistogramScale::kCoarseBins}, 8,
                                                                   zone + plan.histogram)
                                         : hdf5::contiguous_header({scale.bins}, 8,
                                                                   zone + plan.fine_histogram);
                      }));
    return runs;
  }

  ImarisDescription description_;
  Shape shape_;
  bool gzip_;
  VolumeZone zone_;
  hdf5::Group timepoint_group_;
  hdf5::Group channel_group_;
  std::optional<hdf5::DenseAttributeGroup> times_;
  Index dense_bytes_ = 0;
  Index end_ = 0;
  Index volumes_ = 0;
  Memory::Charge charge_;
};

}  // namespace

VirtualFilePtr imaris_file(StackPtr stack, const ImarisSettings& settings) {
  return imaris_file(std::move(stack), settings, nullptr);
}

VirtualFilePtr imaris_file(StackPtr stack, const ImarisSettings& settings,
                           const StackPtr& likeness) {
  return std::make_shared<VirtualImaris>(std::move(stack), settings, likeness);
}

}  // namespace siffmount

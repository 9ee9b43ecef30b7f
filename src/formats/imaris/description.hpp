// The contents of an Imaris file, apart from their encoding.
#pragma once

#include "formats/hdf5/messages.hpp"
#include "formats/imaris/survey.hpp"
#include "formats/pyramid.hpp"

namespace siffmount {

/// What an Imaris file holds, however it is encoded. The mount's encoder and the export through
/// libhdf5 both work from this, so each is a check on the other.
class ImarisDescription {
 public:
  /// A group under DataSetInfo.
  struct Section {
    std::string name;
    hdf5::Attributes widest;  ///< as long as its attributes can be, and known without any pixel
    std::function<hdf5::Attributes()> attributes;
  };

  ImarisDescription(StackPtr source, const ImarisSettings& settings, bool exact_ranges,
                    const StackPtr& likeness = {});
  ImarisDescription(const ImarisDescription&) = delete;
  ImarisDescription& operator=(const ImarisDescription&) = delete;
  ~ImarisDescription() = default;

  /// The pixels in a type that Imaris has.
  const Stack& stack() const { return *stack_; }
  const Pyramid& pyramid() const { return pyramid_; }
  Survey survey(const Progress& progress = {}) const;
  /// Empty if no voxel was seen to be clamped.
  std::string clamping() const;
  HistogramScale scale(Index channel) const;
  bool has_fine_histogram() const { return stack_->type() != PixelType::uint8; }

  static hdf5::Attributes root_attributes();
  /// Of "Channel c" under a timepoint. With no scale, the widest that they can be.
  hdf5::Attributes volume_attributes(Index level, const std::optional<HistogramScale>& scale) const;
  /// All but TimeInfo.
  std::vector<Section> sections() const;

  /// TimeInfo has two counts, then one attribute for each timepoint.
  Index time_attribute_count() const { return stack_->shape().t + 2; }
  static std::string time_attribute_name(Index number);
  std::string time_attribute_text(Index number) const;
  static hdf5::Attribute widest_time_attribute();

 private:
  Buffer<Index> stamps() const;
  hdf5::Attributes image_attributes(const std::string& date, const std::string& clamping) const;
  hdf5::Attributes acquisition_attributes() const;

  StackPtr source_;
  ImarisSettings settings_;
  bool exact_ranges_;
  StackPtr stack_;
  StackPtr surveyed_;  ///< before its conversion
  Key survey_key_;
  Pyramid pyramid_;
};

}  // namespace siffmount

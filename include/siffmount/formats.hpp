// Any stack as a TIFF or an Imaris file.
#pragma once

#include "siffmount/settings.hpp"
#include "siffmount/stack.hpp"
#include "siffmount/virtual_file.hpp"

namespace siffmount {

/// A calibrated ImageJ hyperstack, T Z C Y X. From 4 GiB it is a BigTIFF with OME-XML.
VirtualFilePtr tiff_file(StackPtr stack);

/// An Imaris file. It is compressed only if the settings ask for that.
VirtualFilePtr imaris_file(StackPtr stack, const ImarisSettings& settings);

/// Told how many bytes are done, and how many there are in all. It may throw to stop the work.
using Progress = std::function<void(Index done, Index total)>;

/// Writes the same tree through libhdf5: packed, with exact ranges, and compressed unless the
/// settings say otherwise. It reads the stack twice.
void write_imaris(StackPtr stack, const ImarisSettings& settings, const std::filesystem::path& path,
                  const Progress& progress);

}  // namespace siffmount

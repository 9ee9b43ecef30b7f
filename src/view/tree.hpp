#pragma once

#include "view/node.hpp"
#include "view/selected.hpp"

/// Which names a recording's folder has. docs/view.md describes each.
namespace siffmount {

Node recording_folder(const OpenedPtr& opened);
Node error_folder(Runtime& runtime, const std::string& cause);

/// From the cache. Throws `Error` for a bad selection.
SelectedPtr select(const OpenedPtr& opened, std::string_view text);

/// Parts of `recording_folder`.
Node zarr_folder(std::string name, const std::function<StackPtr()>& stack);
Node flim_folder(const SelectedPtr& selected);
Node rois_folder(const SelectedPtr& selected);
Node cells_folder(const SelectedPtr& selected);
Node tiff_node(std::string name, const SelectedPtr& selected, std::function<StackPtr()> unturned);
Node planes_folder(std::string name, const SelectedPtr& selected,
                   const std::function<StackPtr()>& unturned);

VirtualFilePtr frames_csv(const SelectedPtr& selected);
VirtualFilePtr shifts_csv(const SelectedPtr& selected);
VirtualFilePtr events_csv(const SelectedPtr& selected);
VirtualFilePtr behavior_csv(const SelectedPtr& selected);
VirtualFilePtr report_html(const SelectedPtr& selected);

}  // namespace siffmount

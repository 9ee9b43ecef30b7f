// A stack's metadata as JSON.
#pragma once

#include "formats/pyramid_shape.hpp"
#include "stack/json.hpp"

namespace siffmount {

/// The keys of metadata.json that describe the stack itself: no header, settings or other forms.
Json metadata_summary(const Stack& stack);

/// All of metadata.json, as docs/metadata.schema.json describes it.
std::string metadata_json(const Stack& stack, const std::vector<std::string>& warnings,
                          std::string_view settings_json);

/// The "ome" attribute of OME-NGFF 0.5. An axis whose scale is unknown has no unit.
Json ome_ngff(const Stack& stack, const std::vector<Level>& levels);

}  // namespace siffmount

// A measured instrument response, as a table.
#pragma once

#include "runtime/source_file.hpp"
#include "siffmount/metadata.hpp"

namespace siffmount {

/// Its share in each bin of a laser period, with its flat background taken off. Throws `Error`.
///
/// One column is the counts in the recording's own bins. With more, the first is the bin, or the
/// time in ns, and the last the counts; columns whose headings say so are preferred.
std::vector<double> read_response(std::string_view file_text, const ArrivalAxis& axis,
                                  Index channel_number);

}  // namespace siffmount

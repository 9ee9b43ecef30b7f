// TIFFs of stacks, turned as the selection asks. Several outputs are made of these.
#pragma once

#include "outputs/output.hpp"

namespace siffmount {

/// Makes the stack, on the scanned axes, only when its file is asked for.
using StackMaker = std::function<StackPtr()>;

Node tiff_node(std::string name, const ExcerptPtr& excerpt, StackMaker stack);

/// plane01.tif and so on.
Node planes_folder(std::string name, const ExcerptPtr& excerpt, const StackMaker& stack,
                   VirtualFilePtr (*encode)(StackPtr) = tiff_file);

}  // namespace siffmount

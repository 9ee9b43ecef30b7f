// raw/ and registered/, which hold the same outputs for different pixels.
#include "outputs/tree.hpp"

namespace siffmount {

extern const Output kRawFolder{
    .name = "raw", .folder = [](const Subject& subject) { return shelf_folder(subject, kInRaw); }};

extern const Output kRegisteredFolder{
    .name = "registered", .folder = [](const Subject& subject) {
      return shelf_folder({subject.excerpt, subject.annotations, true}, kInRegistered);
    }};

}  // namespace siffmount

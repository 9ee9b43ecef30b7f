#include "formats/text_files.hpp"

#include "formats/runs.hpp"
#include "runtime/cache.hpp"
#include "runtime/text.hpp"

namespace siffmount {

VirtualFilePtr bytes_file(Bytes bytes) {
  auto file = std::make_shared<Runs>();
  const Index size = bytes.size();
  file->add({0, size, 1, [bytes = std::move(bytes)](Index, Index offset, std::span<std::byte> out) {
               copy_padded(bytes.span(), offset, out);
             }});
  return file;
}

VirtualFilePtr text_file(Runtime& runtime, std::string_view text) {
  return bytes_file(runtime.memory().copy(bytes_of(text)));
}

VirtualFilePtr padded_text_file(Runtime& runtime, const Key& key, Index size,
                                std::function<std::string()> make) {
  auto file = std::make_shared<Runs>();
  file->add({0, size - 1, 1,
             [&runtime, key, size, make = std::move(make)](Index, Index offset,
                                                           std::span<std::byte> out) {
               const auto text =
                   runtime.cache().get(key.with("padded text"), Keep::long_term, size,
                                       [&] { return runtime.memory().copy(bytes_of(make())); });
               if (text->size() >= size)
                 throw std::logic_error("a text is longer than the size that was promised for it");
               copy_padded(text->span(), offset, out, std::byte{' '});
             }});
  file->add(Run::of(size - 1, 1, 1, [](Index) { return "\n"; }));
  return file;
}

}  // namespace siffmount

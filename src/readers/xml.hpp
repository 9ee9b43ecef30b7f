// Microscopes' XML, read as a stream: Bruker's runs to hundreds of megabytes.
//
// No entity is ever resolved: a reference other than XML's own five and numbered characters stays
// text. Bytes that are not UTF-8 are taken for Latin-1.
#pragma once

#include <functional>

#include "runtime/source_file.hpp"

namespace siffmount {

class XmlElement {
 public:
  XmlElement(const std::vector<std::string>& path, const char** attributes)
      : path_(path), attributes_(attributes) {}

  /// Names are without their namespace's prefix. Generation 1 is the parent; past the root, empty.
  std::string_view name(std::size_t generation = 0) const {
    return generation < path_.size() ? std::string_view(path_[path_.size() - 1 - generation]) : "";
  }
  bool is_root() const { return path_.size() == 1; }

  /// An attribute; empty if it is absent.
  std::string_view text(std::string_view attribute) const;
  /// None unless it is a finite number. A decimal comma will do.
  std::optional<double> number(std::string_view attribute) const;
  /// None unless it is a whole number from 0 to the limit on pages.
  std::optional<Index> count(std::string_view attribute) const;

 private:
  const std::vector<std::string>& path_;
  const char** attributes_;
};

struct XmlVisitor {
  /// Returns false to stop reading.
  std::function<bool(const XmlElement&)> open;
  /// Gets the start of the text since the last tag.
  std::function<void(std::string_view name, std::string_view text)> close{};
};

/// Throws `Error` if the text is not well formed, ends early, or is past the limits.
void read_xml(const SourceFile& file, ByteRange where, const XmlVisitor& visitor);

inline void read_xml(const SourceFile& file, const XmlVisitor& visitor) {
  read_xml(file, {0, file.size()}, visitor);
}

}  // namespace siffmount

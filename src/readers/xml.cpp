#include "readers/xml.hpp"

#include <expat.h>

#include <algorithm>
#include <cmath>

#include "runtime/text.hpp"
#include "runtime/work_context.hpp"
#include "stack/limits.hpp"

namespace siffmount {
namespace {

/// Most visitors that stop early do so within the first piece.
constexpr Index kFirstPiece = 8 * kKiB;
constexpr Index kLargestPiece = 256 * kKiB;
constexpr std::size_t kLongestText = 1024;

bool begins_with_reference(std::string_view text) {
  constexpr std::size_t kLongestReference = 10;
  const std::size_t end = text.substr(0, kLongestReference).find(';');
  if (end == std::string_view::npos) return false;
  const std::string_view name = text.substr(1, end - 1);
  if (!name.starts_with('#'))
    return name == "amp" || name == "lt" || name == "gt" || name == "quot" || name == "apos";
  const bool is_hex = name.starts_with("#x");
  const auto code =
      std::strtoul(std::string(name.substr(is_hex ? 2 : 1)).c_str(), nullptr, is_hex ? 16 : 10);
  return code >= ' ';
}

/// Acquisition programs write users' notes as they were typed, with ampersands and all.
std::string made_legal(std::string_view piece) {
  std::string text = to_utf8(piece);
  std::ranges::replace_if(text, [](unsigned char c) { return c < ' ' && c != '\n'; }, ' ');
  if (!contains(text, "&")) return text;
  std::string escaped;
  for (std::size_t i = 0; i < text.size(); ++i) {
    escaped += text[i];
    if (text[i] == '&' && !begins_with_reference(std::string_view(text).substr(i)))
      escaped += "amp;";
  }
  return escaped;
}

class XmlStream {
 public:
  explicit XmlStream(const XmlVisitor& visitor) : visitor_(visitor) {
    if (!parser_) throw std::bad_alloc();
    XML_SetUserData(parser_.get(), this);
    XML_SetElementHandler(
        parser_.get(),
        [](void* self, const char* name, const char** attributes) {
          guarded(self, [&](XmlStream& stream) { stream.open(name, attributes); });
        },
        [](void* self, const char*) { guarded(self, [](XmlStream& stream) { stream.close(); }); });
    XML_SetCharacterDataHandler(parser_.get(), [](void* self, const char* text, int length) {
      std::string& kept = static_cast<XmlStream*>(self)->text_;
      if (kept.size() < kLongestText) kept.append(text, length);
    });
  }

  bool is_done() const { return is_done_; }

  std::uint64_t line_number() const {
#if XML_MAJOR_VERSION > 2 || XML_MINOR_VERSION >= 9
    return XML_GetCurrentLineNumber64(parser_.get());
#else
    return XML_GetCurrentLineNumber(parser_.get());
#endif
  }

  void feed(std::string_view piece, bool is_last) {
    const std::string text = made_legal(piece);
    const XML_Status status =
        XML_Parse(parser_.get(), text.data(), static_cast<int>(text.size()), is_last ? 1 : 0);
    if (failure_) std::rethrow_exception(failure_);
    if (status != XML_STATUS_OK && !is_done_)
      fail("its XML is damaged or cut short in line {}: {}", line_number(),
           XML_ErrorString(XML_GetErrorCode(parser_.get())));
  }

 private:
  /// No exception may pass through expat.
  template <class Work>
  static void guarded(void* self, Work work) {
    auto& stream = *static_cast<XmlStream*>(self);
    if (stream.is_done_) return;
    try {
      work(stream);
    } catch (...) {
      stream.failure_ = std::current_exception();
      stream.is_done_ = true;
    }
    if (stream.is_done_) XML_StopParser(stream.parser_.get(), XML_FALSE);
  }

  void open(std::string_view name, const char** attributes) {
    if (std::ssize(path_) >= limits::kNesting)
      fail("its XML is nested more than {} deep", limits::kNesting);
    path_.emplace_back(name.substr(name.rfind(':') + 1));
    text_.clear();
    is_done_ = !visitor_.open({path_, attributes});
  }

  void close() {
    if (visitor_.close) visitor_.close(path_.back(), trim(text_));
    path_.pop_back();
    is_done_ = path_.empty();  // whatever pads the text is none of our business
  }

  const XmlVisitor& visitor_;
  std::unique_ptr<XML_ParserStruct, void (*)(XML_Parser)> parser_{XML_ParserCreate("UTF-8"),
                                                                  XML_ParserFree};
  std::vector<std::string> path_;
  std::string text_;
  bool is_done_ = false;
  std::exception_ptr failure_;
};

}  // namespace

std::string_view XmlElement::text(std::string_view attribute) const {
  for (const char** pair = attributes_; *pair != nullptr; pair += 2) {
    if (attribute == pair[0]) return pair[1];
  }
  return {};
}

std::optional<double> XmlElement::number(std::string_view attribute) const {
  std::string digits(text(attribute));
  std::ranges::replace(digits, ',', '.');
  const auto value = parse_number(digits);
  return value && std::isfinite(*value) ? value : std::nullopt;
}

std::optional<Index> XmlElement::count(std::string_view attribute) const {
  const auto value = parse_integer(text(attribute));
  return value >= 0 && value <= limits::kPages ? value : std::nullopt;
}

void read_xml(const SourceFile& file, ByteRange where, const XmlVisitor& visitor) {
  if (where.size > limits::kXmlText)
    fail("its XML is larger than the limit of {} MiB", limits::kXmlText / kMiB);
  XmlStream stream(visitor);
  TextDecoder decoder;
  std::string pending;
  bool has_begun = false;
  for (Index at = where.offset, size = kFirstPiece; !stream.is_done();
       size = std::min(4 * size, kLargestPiece)) {
    stop_if_abandoned();
    size = std::min(size, where.end() - at);
    pending += decoder.decode(file.read_text({at, size}));
    at += size;
    if (!std::exchange(has_begun, true)) pending.erase(0, pending.find_first_not_of(" \t\r\n"));
    // A piece ends before a tag, so that it cuts no character and no reference in two.
    const std::size_t tag = pending.rfind('<');
    const std::size_t whole =
        at == where.end() ? pending.size() : (tag == std::string::npos ? 0 : tag);
    stream.feed(std::string_view(pending).substr(0, whole), at == where.end());
    pending.erase(0, whole);
    if (at == where.end()) return;
    if (std::ssize(pending) > limits::kRoiText)
      fail("an element of its XML is larger than the limit of {} MiB", limits::kRoiText / kMiB);
  }
}

}  // namespace siffmount

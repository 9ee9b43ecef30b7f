// Look-up in ScanImage's header texts.
#pragma once

#include <memory>

#include "stack/json.hpp"

namespace siffmount {

/// ScanImage's settings, or one page's description: `key = value` lines, or the same as JSON.
///
/// Keys are dotted paths without the generation's prefix (`SI.`, `scanimage.SI5.`, `state.`).
/// Values are parsed only when asked for. Where several keys are given, the first present counts.
class Assignments {
 public:
  using Keys = std::initializer_list<std::string_view>;
  struct Entry {
    std::string_view key;
    std::string_view text;
    bool is_setting;  ///< it had a prefix, as a page's own lines do not
  };

  explicit Assignments(std::string_view text);

  const std::vector<Entry>& entries() const { return entries_; }
  bool has_settings() const;

  std::optional<std::string_view> text(Keys keys) const;
  /// Null if absent.
  Json value(Keys keys) const;
  Json value(const Entry& entry) const;
  /// Only a finite number, alone or in brackets. A key with any other value is passed over.
  std::optional<double> number(Keys keys) const;
  /// The same, for a whole number of sane size.
  std::optional<Index> count(Keys keys) const;
  std::optional<bool> flag(Keys keys) const;
  /// The value of the first key whose last part is `name`.
  Json value_ending(std::string_view name) const;

  /// All settings, as nested objects.
  Json nested() const;

 private:
  std::shared_ptr<const std::string> text_;
  bool is_json_ = false;
  std::vector<Entry> entries_;
};

}  // namespace siffmount

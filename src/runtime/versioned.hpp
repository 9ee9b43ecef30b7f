// Names and versions for whatever decides a stored result: readers, and kinds of results.
#pragma once

#include <initializer_list>
#include <string_view>
#include <vector>

#include "siffmount/key.hpp"

namespace siffmount {

/// An algorithm whose output goes into the result store, or into something that does.
struct Versioned {
  /// Whatever is derived from the key that this returns is computed afresh once the version rises.
  /// The first version adds nothing, so that it finds what release 0.1 has stored.
  Key mark(const Key& key) const { return version == 1 ? key : key.with(name, "version", version); }

  std::string_view name;
  int version;
};

class ResultKind;

/// Where one result is kept. Only a `ResultKind` can make one.
class ResultKey {
 public:
  const ResultKind& kind() const { return *kind_; }
  const Key& key() const { return key_; }
  /// For any copy of its sources. `content` stands for their bytes.
  ResultKey portable(const Key& content) const { return {*kind_, key_.portable().with(content)}; }

 private:
  friend ResultKind;
  ResultKey(const ResultKind& kind, const Key& key) : kind_(&kind), key_(key) {}

  const ResultKind* kind_;
  Key key_;
};

/// One kind of stored result. Define it at namespace scope beside its algorithm, and raise its
/// version with any change that alters a value: tests/view/results_test.cpp pins each.
class ResultKind {
 public:
  /// `sources` are the kinds that it is computed from, where the keys given to it do not already
  /// come from those.
  ResultKind(std::string_view name, int version,
             std::initializer_list<const ResultKind*> sources = {});
  ResultKind(const ResultKind&) = delete;
  ResultKind& operator=(const ResultKind&) = delete;
  ~ResultKind();

  /// Every kind in the program.
  static const std::vector<const ResultKind*>& all();

  std::string_view name() const { return own_.name; }
  int version() const { return own_.version; }

  /// Extends a key by this kind's version, and by those of its sources.
  Key mark(Key key) const;

  /// `from` stands for the input, and `parts` for all else that the result depends on.
  template <class... Parts>
  ResultKey key(const Key& from, const Parts&... parts) const {
    return {*this, mark(from).with(own_.name, parts...)};
  }

  /// One of several pieces of a result, whose own key is `whole`.
  template <class... Parts>
  ResultKey part(const Key& whole, const Parts&... parts) const {
    return {*this, mark(whole).with(parts...)};
  }

 private:
  Versioned own_;
  std::vector<const ResultKind*> sources_;
};

/// Release 0.1 had this among the parts of a key. It stays there so that those results are found.
inline constexpr int kFirstRelease = 1;

}  // namespace siffmount

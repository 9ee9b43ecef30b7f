#include "readers/suite2p/pickle.hpp"

#include <bit>
#include <cstring>
#include <map>

#include "runtime/text.hpp"
#include "siffmount/pixel.hpp"
#include "stack/limits.hpp"

namespace siffmount {
namespace {

/// Longer strings are images, which are skipped without being read.
constexpr Index kLongestKept = 512;
constexpr Index kMostSteps = 4 * limits::kValues;
constexpr std::size_t kLongestList = 64;

class PickleInput {
 public:
  explicit PickleInput(const SourceFile& file) : file_(file) {}

  std::string take(Index count) {
    if (!file_.holds({position_, count})) fail("it ends in the middle of its data");
    if (position_ + count > window_.end()) {
      window_ = {position_, std::min(std::max(count, 16 * kKiB), file_.size() - position_)};
      bytes_ = file_.read_text(window_);
    }
    position_ += count;
    return bytes_.substr(position_ - count - window_.offset, count);
  }

  std::uint64_t number(Index size) {
    std::uint64_t value = 0;
    std::memcpy(&value, take(size).data(), size);
    return value;
  }

  /// A string that follows its length; empty if it is too long to keep.
  std::string counted(Index length_size) {
    const auto length = static_cast<Index>(number(length_size));
    if (length >= 0 && length <= kLongestKept) return take(length);
    if (!file_.holds({position_, length})) fail("it ends in the middle of its data");
    position_ += length;
    return {};
  }

  std::string line() {
    std::string text;
    while (!text.ends_with('\n') && std::ssize(text) < kLongestKept) text += take(1);
    return std::string(trim(text));
  }

 private:
  const SourceFile& file_;
  Index position_ = 0;
  ByteRange window_;
  std::string bytes_;
};

/// Items refer to each other by number, so that cycles and depth cost nothing.
struct Pickled {
  enum class Kind : std::uint8_t { none, number, text, list, dictionary, call };

  Kind kind = Kind::none;
  double number = 0;
  std::string text{};
  /// Of a dictionary, keys and values in turn. Of a call: what is called, its arguments, its state.
  std::vector<Index> items{};
};

class Unpickler {
 public:
  explicit Unpickler(PickleInput& input) : input_(input) {}

  Json dictionary() {
    for (Index steps = 0; step(); ++steps) {
      if (steps > kMostSteps) fail("it holds more than the limit of {} values", limits::kValues);
    }
    // numpy.save wraps the dictionary in an array, whose state ends with a list of its elements.
    const Pickled* top = &all_[pop()];
    if (top->kind == Kind::call) top = &child(child(child(*top, 2), 4), 0);
    if (top->kind != Kind::dictionary) fail("it does not hold a dictionary");
    Json result = Json::object();
    for (std::size_t i = 0; i + 1 < top->items.size(); i += 2)
      result[to_utf8(child(*top, i).text)] = to_json(child(*top, i + 1), true);
    return result;
  }

 private:
  using Kind = Pickled::Kind;

  const Pickled& child(const Pickled& parent, std::size_t i) const {
    return all_[i < parent.items.size() ? parent.items[i] : 0];
  }

  void push(Pickled item) {
    stack_.push_back(std::ssize(all_));
    all_.push_back(std::move(item));
  }
  void push_number(double value) { push({Kind::number, value}); }
  void push_text(std::string text) { push({Kind::text, 0, std::move(text)}); }
  void push_items(Kind kind, std::vector<Index> items) { push({kind, 0, {}, std::move(items)}); }

  std::vector<Index> pop(Index count) {
    if (count < 0 || count > std::ssize(stack_)) fail("its pickle is damaged");
    std::vector<Index> items(stack_.end() - count, stack_.end());
    stack_.resize(stack_.size() - count);
    return items;
  }
  Index pop() { return pop(1).front(); }
  Index top() { return stack_.emplace_back(pop()); }
  std::vector<Index> pop_to_mark() {
    if (marks_.empty()) fail("its pickle is damaged");
    const Index mark = marks_.back();
    marks_.pop_back();
    return pop(std::ssize(stack_) - mark);
  }
  void extend(const std::vector<Index>& items) {
    std::ranges::copy(items, std::back_inserter(all_[top()].items));
  }

  static double long_value(const std::string& bytes) {
    double value = 0;
    for (std::size_t i = bytes.size(); i-- > 0;)
      value = value * 256 + (i + 1 == bytes.size()
                                 ? static_cast<double>(static_cast<signed char>(bytes[i]))
                                 : static_cast<unsigned char>(bytes[i]));
    return value;
  }

  /// The opcodes of protocols 2 to 5, as Python's pickletools lists them. False at the end.
  bool step() {
    const std::uint64_t code = input_.number(1);
    switch (code) {
      case '.': return false;
      case 0x80: input_.take(1); break;
      case 0x95: input_.take(8); break;
      case '(': marks_.push_back(std::ssize(stack_)); break;
      case '0': pop(); break;
      case '1': pop_to_mark(); break;
      case '2': stack_.push_back(top()); break;
      case 'N': push({}); break;
      case 0x88:
      case 0x89: push_number(code == 0x88 ? 1 : 0); break;
      case 'K':
      case 'M': push_number(static_cast<double>(input_.number(code == 'K' ? 1 : 2))); break;
      case 'J': push_number(long_value(input_.take(4))); break;
      case 0x8A:
      case 0x8B: push_number(long_value(input_.counted(code == 0x8A ? 1 : 4))); break;
      case 'G': push_number(std::bit_cast<double>(__builtin_bswap64(input_.number(8)))); break;
      case 'U':
      case 'C':
      case 0x8C: push_text(input_.counted(1)); break;
      case 'T':
      case 'B':
      case 'X': push_text(input_.counted(4)); break;
      case 0x8D:
      case 0x8E:
      case 0x96: push_text(input_.counted(8)); break;
      case ']':
      case ')':
      case 0x8F: push_items(Kind::list, {}); break;
      case '}': push_items(Kind::dictionary, {}); break;
      case 't':
      case 'l':
      case 0x91: push_items(Kind::list, pop_to_mark()); break;
      case 'd': push_items(Kind::dictionary, pop_to_mark()); break;
      case 0x85:
      case 0x86:
      case 0x87: push_items(Kind::list, pop(static_cast<Index>(code - 0x84))); break;
      case 'a':
      case 'b': extend(pop(1)); break;
      case 's': extend(pop(2)); break;
      case 'e':
      case 'u':
      case 0x90: extend(pop_to_mark()); break;
      case 'q':
      case 'r': memo_[input_.number(code == 'q' ? 1 : 4)] = top(); break;
      case 0x94: memo_.emplace(memo_.size(), top()); break;
      case 'h':
      case 'j': stack_.push_back(memo_[input_.number(code == 'h' ? 1 : 4)]); break;
      case 'c':
        input_.line();
        push_text(input_.line());
        break;
      case 0x93: stack_.push_back(pop(2).back()); break;  // a global: its name is enough
      case 'R':
      case 0x81: push_items(Kind::call, pop(2)); break;
      case 0x92: push_items(Kind::call, pop(3)); break;
      default: fail("its pickle uses the opcode {:#04x}, which is not plain data", code);
    }
    return true;
  }

  template <class T>
  static void add_numbers(const std::string& bytes, Json& numbers) {
    for (std::size_t at = 0; at + sizeof(T) <= bytes.size(); at += sizeof(T)) {
      T value{};
      std::memcpy(&value, &bytes[at], sizeof value);
      numbers.push_back(static_cast<double>(value));
    }
  }

  Json numbers_of(const Pickled& dtype, const Pickled& data) const {
    static const std::map<std::string, void (*)(const std::string&, Json&)> kReaders{
        {"b1", add_numbers<std::uint8_t>}, {"u1", add_numbers<std::uint8_t>},
        {"i1", add_numbers<std::int8_t>},  {"u2", add_numbers<std::uint16_t>},
        {"i2", add_numbers<std::int16_t>}, {"u4", add_numbers<std::uint32_t>},
        {"i4", add_numbers<std::int32_t>}, {"u8", add_numbers<std::uint64_t>},
        {"i8", add_numbers<std::int64_t>}, {"f4", add_numbers<float>},
        {"f8", add_numbers<double>}};
    std::string bytes = data.text;
    if (data.kind == Kind::call) {
      // Protocol 2 spells bytes as Latin-1 text to be encoded, and stores that text as UTF-8.
      const std::string& text = child(child(data, 1), 0).text;
      for (std::size_t i = 0; i < text.size(); ++i) {
        const bool two_bytes = (text[i] & 0x80) != 0 && i + 1 < text.size();
        bytes +=
            two_bytes ? static_cast<char>(((text[i] & 3) << 6) | (text[i + 1] & 0x3F)) : text[i];
        i += static_cast<std::size_t>(two_bytes);
      }
    }
    const auto reader = kReaders.find(child(child(dtype, 1), 0).text);
    Json numbers = Json::array();
    if (reader != kReaders.end() && child(child(dtype, 2), 1).text != ">")
      reader->second(bytes, numbers);
    if (numbers.empty()) return "array";  // too long to keep, or of another type
    return numbers.size() == 1 ? numbers[0] : numbers;
  }

  Json to_json(const Pickled& item, bool may_be_list) const {
    if (item.kind == Kind::number) return item.number;
    if (item.kind == Kind::text) return to_utf8(item.text);
    if (item.kind == Kind::list && may_be_list) {
      Json list = Json::array();
      for (std::size_t i = 0; i < std::min(item.items.size(), kLongestList); ++i)
        list.push_back(to_json(child(item, i), false));
      return list;
    }
    if (item.kind != Kind::call) return {};
    const std::string& called = child(item, 0).text;
    if (called == "scalar") return numbers_of(child(child(item, 1), 0), child(child(item, 1), 1));
    if (called == "_reconstruct" && may_be_list)
      return numbers_of(child(child(item, 2), 2), child(child(item, 2), 4));
    return {};
  }

  PickleInput& input_;
  std::vector<Pickled> all_{1};  ///< the first stands for whatever is missing
  std::vector<Index> stack_;
  std::vector<Index> marks_;
  std::map<std::uint64_t, Index> memo_;
};

}  // namespace

Json read_pickled_dictionary(const SourceFile& file) {
  PickleInput input(file);
  if (file.size() < 10 || input.take(6) != "\x93NUMPY") fail("it is not a .npy file");
  const bool is_first_version = (input.number(2) & 0xFF) == 1;
  if (!contains(input.counted(is_first_version ? 2 : 4), "|O"))
    fail("it holds an array, not a dictionary");
  return Unpickler(input).dictionary();
}

}  // namespace siffmount

#include "formats/runs.hpp"

#include <algorithm>
#include <stdexcept>

#include "runtime/text.hpp"

namespace siffmount {

void copy_padded(std::span<const std::byte> bytes, Index offset, std::span<std::byte> out,
                 std::byte padding) {
  const Index count = std::clamp<Index>(std::ssize(bytes) - offset, 0, std::ssize(out));
  if (count > 0) std::copy_n(bytes.data() + offset, count, out.data());
  std::ranges::fill(out.subspan(count), padding);
}

detail::Loan loan_of(const std::shared_ptr<const Bytes>& bytes, Index offset, Index most) {
  if (offset >= bytes->size()) return {most};
  return {std::min(most, bytes->size() - offset), {bytes, bytes->data() + offset}};
}

Run Run::cached(Index start, Index record_size, Index count,
                const std::function<std::shared_ptr<const Bytes>(Index)>& get) {
  return {
      start,
      record_size,
      count,
      [get](Index record, Index offset, std::span<std::byte> out) {
        copy_padded(get(record)->span(), offset, out);
      },
      [get](Index record, Index offset, Index, VirtualFile::Tasks& tasks) {
        if (offset == 0) tasks.emplace_back([get, record] { get(record); });
      },
      [get](Index record, Index offset, Index most) { return loan_of(get(record), offset, most); }};
}

Run Run::of(Index start, Index record_size, Index count, std::function<std::string(Index)> make) {
  return {
      start, record_size, count,
      [record_size, make = std::move(make)](Index record, Index offset, std::span<std::byte> out) {
        const std::string bytes = make(record);
        if (std::ssize(bytes) > record_size)
          throw std::logic_error("a record is larger than its place in the file");
        copy_padded(bytes_of(bytes), offset, out);
      }};
}

Run Run::nested(Index start, Index record_size, Index count,
                const std::function<std::unique_ptr<VirtualFile>(Index)>& make) {
  return {start,
          record_size,
          count,
          [=](Index record, Index offset, std::span<std::byte> out) {
            make(record)->read(start + record * record_size + offset, out);
          },
          [=](Index record, Index offset, Index size, VirtualFile::Tasks& tasks) {
            make(record)->plan(start + record * record_size + offset, size, tasks);
          },
          [=](Index record, Index offset, Index most) {
            return make(record)->lend(start + record * record_size + offset, most);
          }};
}

void Runs::add(Run run) {
  if (run.end() == run.start) return;
  const auto after = std::ranges::upper_bound(runs_, run.start, {}, &Run::start);
  runs_.insert(after, std::move(run));
}

std::span<const Run> Runs::from(Index offset) const {
  return {std::ranges::upper_bound(runs_, offset, {}, &Run::end), runs_.end()};
}

void Runs::read(Index offset, std::span<std::byte> out) const {
  Index filled = 0;
  for (const Run& run : from(offset)) {
    if (run.start >= offset + std::ssize(out)) break;
    run.for_each_piece(offset, std::ssize(out),
                       [&](Index record, Index within, Index size, Index at) {
                         std::ranges::fill(out.subspan(filled, at - filled), std::byte{});
                         run.fill(record, within, out.subspan(at, size));
                         filled = at + size;
                       });
  }
  std::ranges::fill(out.subspan(filled), std::byte{});
}

detail::Loan Runs::lend(Index offset, Index most) const {
  // Smaller records cost less to copy than to send one by one.
  constexpr Index kSmallestLent = 32 * kKiB;
  const std::span<const Run> rest = from(offset);
  if (rest.empty()) return {most};
  const Run& run = rest.front();
  if (offset < run.start) return {std::min(most, run.start - offset)};
  if (!run.lend || run.record_size < kSmallestLent) return {std::min(most, run.end() - offset)};
  const Index within = (offset - run.start) % run.record_size;
  return run.lend((offset - run.start) / run.record_size, within,
                  std::min(most, run.record_size - within));
}

void Runs::plan(Index offset, Index size, Tasks& tasks) const {
  for (const Run& run : from(offset)) {
    if (run.start >= offset + size) break;
    if (!run.plan) continue;
    run.for_each_piece(offset, size, [&](Index record, Index within, Index piece, Index) {
      run.plan(record, within, piece, tasks);
    });
  }
}

}  // namespace siffmount

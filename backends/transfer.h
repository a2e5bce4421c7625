// Reads and writes as both engines see them: what is left to do, and what a system call's answer means.
#pragma once

#include <sys/uio.h>

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "rcfs/backends/open_file.h"
#include "rcfs/backends/request.h"

namespace rcfs {

enum class Direction : std::uint8_t { read, write };

// One run of a file, and the buffers that it moves to or from, which it keeps alive.
class Transfer {
 public:
  // At most IOV_MAX parts. `direct` says whether the file has O_DIRECT.
  Transfer(Direction direction, bool direct, ObjectOffset start, std::vector<Buffer> parts);

  [[nodiscard]] Direction direction() const { return direction_; }
  [[nodiscard]] bool finished() const { return next_ == remaining_.size(); }

  // The arguments of the next call.
  [[nodiscard]] std::span<const iovec> remaining() const { return std::span(remaining_).subspan(next_); }
  [[nodiscard]] ObjectOffset position() const { return start_ + moved_; }

  // Takes that call's answer: a count of bytes, or a negated errno.
  void advance(std::int64_t answer);

  [[nodiscard]] std::size_t moved() const { return moved_; }
  // An errno, or 0.
  [[nodiscard]] int error() const { return error_; }

  // If it failed as O_DIRECT does where it is not supported, starts afresh as buffered I/O and says so.
  bool restart_if_direct_was_refused();

 private:
  void start();
  void consume(std::size_t bytes);
  void finish(int error);

  Direction direction_;
  bool direct_;
  ObjectOffset start_;
  std::vector<Buffer> parts_;
  std::vector<iovec> remaining_;
  std::size_t next_ = 0;
  std::size_t moved_ = 0;
  unsigned retries_ = 0;
  int error_ = 0;
};

// Transfers on one file that may run in any order.
struct Batch {
  static Batch to_read(std::shared_ptr<OpenFile> file, std::vector<ReadRange> ranges);
  static Batch to_write(std::shared_ptr<OpenFile> file, ObjectOffset offset, std::span<const Buffer> parts);

  // Once every transfer has finished.
  [[nodiscard]] ReadResults read_results() const;
  [[nodiscard]] Status write_status() const;

  std::shared_ptr<OpenFile> file;
  std::vector<Transfer> transfers;
  std::size_t in_ring = 0;
};

}  // namespace rcfs

// The choice between io_uring and plain system calls on threads.
#pragma once

#include <memory>
#include <string_view>

#include "rcfs/base/error.h"

namespace rcfs {

struct Batch;

enum class IoEngine { io_uring, threads };

// What RCFS_IO_ENGINE asks for: "threads", or "io_uring", the default, which yields to threads where the
// kernel forbids it. Fails on any other value.
[[nodiscard]] Result<IoEngine> choose_io_engine();

// "io_uring" or "threads", for backends made now; "none" if RCFS_IO_ENGINE is such that none can be made.
[[nodiscard]] std::string_view io_engine_name();

// Finishes every transfer, however long that takes: for worker threads only. Turns to buffered I/O if
// O_DIRECT is refused.
void run_to_end(IoEngine engine, const std::shared_ptr<Batch>& batch);

}  // namespace rcfs

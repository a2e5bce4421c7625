#include "rcfs/backends/io_engine.h"

#include <strings.h>

#include <cstdlib>

#include "rcfs/backends/ring.h"

namespace rcfs {
namespace {

void run_by_system_calls(int fd, Transfer& transfer) {
  const auto call = transfer.direction() == Direction::read ? ::preadv : ::pwritev;
  while (!transfer.finished()) {
    const std::span<const iovec> parts = transfer.remaining();
    const ssize_t moved =
        call(fd, parts.data(), static_cast<int>(parts.size()), static_cast<off_t>(transfer.position().value));
    transfer.advance(moved < 0 ? -errno : moved);
  }
}

void run_once(IoEngine engine, const std::shared_ptr<Batch>& batch) {
  // A thread that is going to wait for a single transfer gains nothing from a ring.
  const bool overlap = engine == IoEngine::io_uring && batch->transfers.size() > 1;
  if (Ring* ring = overlap ? Ring::of_this_thread(Ring::User::worker) : nullptr) {
    ring->start(batch);
    ring->wait(*batch, Deadline::max());
  } else {
    for (Transfer& transfer : batch->transfers) run_by_system_calls(batch->file->fd(), transfer);
  }
}

}  // namespace

Result<IoEngine> choose_io_engine() {
  const char* asked = std::getenv("RCFS_IO_ENGINE");
  if (asked == nullptr || *asked == '\0' || ::strcasecmp(asked, "io_uring") == 0) {
    return Ring::permitted() ? IoEngine::io_uring : IoEngine::threads;
  }
  if (::strcasecmp(asked, "threads") == 0) return IoEngine::threads;
  return fail(std::errc::invalid_argument,
              "RCFS_IO_ENGINE={}: no such engine; set it to io_uring or threads, or unset it", asked);
}

std::string_view io_engine_name() {
  const Result<IoEngine> engine = choose_io_engine();
  if (!engine) return "none";
  return *engine == IoEngine::io_uring ? "io_uring" : "threads";
}

void run_to_end(IoEngine engine, const std::shared_ptr<Batch>& batch) {
  run_once(engine, batch);
  bool refused = false;
  for (Transfer& transfer : batch->transfers) refused |= transfer.restart_if_direct_was_refused();
  if (!refused) return;
  batch->file->use_page_cache();
  run_once(engine, batch);
}

}  // namespace rcfs

#include "rcfs/backends/ring.h"

#include <liburing.h>

#include <array>
#include <atomic>
#include <thread>

#include "rcfs/backends/descriptor_budget.h"

namespace rcfs {
namespace {

using namespace std::chrono_literals;
using Clock = Deadline::clock;

constexpr unsigned kEntries = 128;
// The kernel hands I/O for a congested disk to threads of its own, by default a few for each CPU. A hung disk
// would take them all.
constexpr unsigned kMostKernelThreads = 4096;
constexpr auto kGraceAtThreadExit = 50ms;

std::atomic<std::size_t> ring_count = 0;

// Apart from the ring's owner, so that destructors which run after its own can still read them.
thread_local Ring* thread_ring = nullptr;
thread_local bool thread_has_tried = false;

// Whether a fast disk could finish it in the time that sleeping and waking take.
bool is_small(const Batch& batch) {
  std::size_t bytes = 0;
  for (const Transfer& transfer : batch.transfers) {
    for (const iovec& part : transfer.remaining()) bytes += part.iov_len;
  }
  return bytes <= 64 * kKiB;
}

void prepare(io_uring_sqe* entry, int fd, Transfer* transfer) {
  const std::span<const iovec> parts = transfer->remaining();
  const auto prepare_as =
      transfer->direction() == Direction::read ? io_uring_prep_readv : io_uring_prep_writev;
  prepare_as(entry, fd, parts.data(), static_cast<unsigned>(parts.size()), transfer->position().value);
  io_uring_sqe_set_data(entry, transfer);
}

}  // namespace

struct Ring::ThreadOwner {
  // Started disk I/O cannot be cancelled, so a ring that is still busy is left to a thread that can wait.
  ~ThreadOwner() {
    thread_ring = nullptr;
    if (!ring || ring->drain(Clock::now() + kGraceAtThreadExit)) return;
    std::thread([orphan = std::move(ring)] { orphan->drain(Deadline::max()); }).detach();
  }

  std::unique_ptr<Ring> ring;
};

bool Ring::permitted() {
  static const bool answer = [] {
    const std::unique_ptr<Ring> trial = make();
    return trial && io_uring_get_events(trial->ring_.get()) >= 0;  // a sandbox may forbid only this call
  }();
  return answer;
}

Ring* Ring::of_this_thread(User user) {
  if (!thread_has_tried && ring_count < most_rings() / (user == User::worker ? 2 : 1)) {
    thread_has_tried = true;
    thread_local const ThreadOwner owner{make()};
    thread_ring = owner.ring.get();
  }
  return thread_ring;
}

void Ring::tidy_this_thread() {
  if (thread_ring == nullptr) return;
  thread_ring->reap();
  thread_ring->submit();
}

std::unique_ptr<Ring> Ring::make() {
  auto ring = std::make_unique<io_uring>();
  // These flags spare a busy thread an interrupt for each completion. Kernels before 5.19 refuse them.
  int outcome =
      io_uring_queue_init(kEntries, ring.get(), IORING_SETUP_COOP_TASKRUN | IORING_SETUP_TASKRUN_FLAG);
  if (outcome == -EINVAL) outcome = io_uring_queue_init(kEntries, ring.get(), 0);
  if (outcome < 0) return nullptr;
  std::unique_ptr<Ring> made(new Ring(std::move(ring)));
  // Completions beyond the ring's size are kept, and a wait with a timeout submits nothing.
  constexpr unsigned kNeeded = IORING_FEAT_NODROP | IORING_FEAT_EXT_ARG;
  if ((made->ring_->features & kNeeded) != kNeeded) return nullptr;
  std::array<unsigned, 2> most_threads{kMostKernelThreads, 0};
  io_uring_register_iowq_max_workers(made->ring_.get(), most_threads.data());
  return made;
}

Ring::Ring(std::unique_ptr<io_uring> ring) : ring_(std::move(ring)) { ++ring_count; }

Ring::~Ring() {
  io_uring_queue_exit(ring_.get());
  --ring_count;
}

void Ring::start(const std::shared_ptr<Batch>& batch) {
  reap();
  for (Transfer& transfer : batch->transfers) {
    if (transfer.finished()) continue;
    owners_.emplace(&transfer, batch);
    unsent_.push_back(&transfer);
    ++batch->in_ring;
  }
  submit();
}

bool Ring::wait(const Batch& batch, Deadline deadline) {
  if (batch.in_ring > 0 && is_small(batch)) {
    spinner_.await([&] {
      reap();
      return batch.in_ring == 0 || !unsent_.empty();
    });
  }
  while (true) {
    reap();
    const bool resubmitting = !unsent_.empty();
    const bool all_submitted = submit();
    if (resubmitting) reap();  // the rest of a read that met the end of its file is answered at once
    if (batch.in_ring == 0) return true;
    const Deadline now = Clock::now();
    if (now >= deadline) return false;
    if (all_submitted && !unsent_.empty()) continue;
    sleep(std::min<Clock::duration>(deadline - now, all_submitted ? 1h : 1ms));
  }
}

// False if the kernel is short of memory and took only some; the rest go with a later call.
bool Ring::submit() {
  while (!unsent_.empty() || io_uring_sq_ready(ring_.get()) > 0) {
    for (; !unsent_.empty() && io_uring_sq_space_left(ring_.get()) > 0; unsent_.pop_front()) {
      prepare(io_uring_get_sqe(ring_.get()), owners_.at(unsent_.front())->file->fd(), unsent_.front());
    }
    if (io_uring_submit(ring_.get()) <= 0) return false;
  }
  return true;
}

void Ring::reap() {
  io_uring_cqe* completion = nullptr;
  while (!owners_.empty() && io_uring_peek_cqe(ring_.get(), &completion) == 0) {
    auto* transfer = static_cast<Transfer*>(io_uring_cqe_get_data(completion));
    transfer->advance(completion->res);
    io_uring_cqe_seen(ring_.get(), completion);
    if (transfer->finished()) {
      retire(transfer);
    } else {
      unsent_.push_back(transfer);
    }
  }
}

// Until a completion, a signal or the time's end. The caller looks again whichever it was.
void Ring::sleep(std::chrono::nanoseconds longest) {
  __kernel_timespec timeout{.tv_sec = longest / 1s, .tv_nsec = (longest % 1s).count()};
  io_uring_cqe* completion = nullptr;
  io_uring_wait_cqe_timeout(ring_.get(), &completion, &timeout);
}

void Ring::retire(Transfer* transfer) { --owners_.extract(transfer).mapped()->in_ring; }

// Waits for what the kernel holds, and gives up the rest. Returns whether nothing is left.
bool Ring::drain(Deadline deadline) {
  while (true) {
    reap();
    for (; !unsent_.empty(); unsent_.pop_front()) retire(unsent_.front());
    if (owners_.size() == io_uring_sq_ready(ring_.get())) return true;
    const Deadline now = Clock::now();
    if (now >= deadline) return false;
    sleep(std::min<Clock::duration>(deadline - now, 1h));
  }
}

}  // namespace rcfs

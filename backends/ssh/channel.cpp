#include "rcfs/backends/ssh/channel.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/eventfd.h>

#include <algorithm>
#include <csignal>

namespace rcfs::ssh {
namespace {

constexpr std::size_t kReadSize = 256 * kKiB;
constexpr std::size_t kWriteSize = 128 * kKiB;
constexpr int kSignsOfLifeInPatience = 6;

}  // namespace

Result<Doorbell> Doorbell::make() {
  Doorbell bell;
  bell.fd_ = FileDescriptor(::eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK));
  if (!bell.fd_) return fail_errno(errno, "cannot make an eventfd");
  return bell;
}

void Doorbell::ring() const { ::eventfd_write(fd(), 1); }

void Doorbell::clear() const {
  eventfd_t rings = 0;
  ::eventfd_read(fd(), &rings);
}

SshChannel::SshChannel(LinkEnd end, int input, int output, std::chrono::milliseconds patience)
    : framing_(end), input_(input), output_(output), patience_(patience), in_(Buffer::allocate(kReadSize)) {
  for (const int fd : {input, output}) ::fcntl(fd, F_SETFL, ::fcntl(fd, F_GETFL) | O_NONBLOCK);
  sigset_t broken_pipe{};
  ::sigemptyset(&broken_pipe);
  ::sigaddset(&broken_pipe, SIGPIPE);
  ::pthread_sigmask(SIG_BLOCK, &broken_pipe, nullptr);
}

// A failed write is not reported, since what the other end has said before closing tells more.
void SshChannel::flush() {
  while (!output_is_closed_) {
    if (written_ == out_.size()) {
      out_.clear();
      written_ = 0;
      framing_.produce(out_, kWriteSize, Clock::now());
      if (out_.empty()) return;
    }
    const ssize_t count = TEMP_FAILURE_RETRY(::write(output_, &out_[written_], out_.size() - written_));
    if (count < 0) {
      output_is_closed_ = errno != EAGAIN;
      return;
    }
    written_ += static_cast<std::size_t>(count);
  }
}

Result<std::vector<Parcel>> SshChannel::exchange(std::initializer_list<int> also, Clock::time_point until) {
  const Clock::duration interval = patience_ / kSignsOfLifeInPatience;
  if (Clock::now() >= last_sign_of_life_ + interval) {
    framing_.send_sign_of_life();
    last_sign_of_life_ = Clock::now();
  }
  flush();

  const bool wants_room = !output_is_closed_ && written_ < out_.size();
  std::vector<pollfd> watched{{input_, POLLIN, 0}, {wants_room ? output_ : -1, POLLOUT, 0}};
  for (const int fd : also) watched.push_back({fd, POLLIN, 0});
  until = std::min({until, last_sign_of_life_ + interval, last_heard_ + patience_});
  const auto wait =
      output_is_closed_ ? 0 : std::chrono::ceil<std::chrono::milliseconds>(until - Clock::now()).count();
  ::poll(watched.data(), watched.size(), static_cast<int>(std::max<std::int64_t>(wait, 0)));

  // Silence is judged after a read, in case it was this process that stood still.
  const Clock::time_point before = Clock::now();
  const ssize_t count = TEMP_FAILURE_RETRY(::read(input_, in_.data(), in_.size()));
  if (count > 0) {
    last_heard_ = Clock::now();
    return framing_.consume(as_text(in_.bytes().first(static_cast<std::size_t>(count))), last_heard_);
  }
  if (count == 0 || errno != EAGAIN || output_is_closed_) return fail(std::errc::connection_reset);
  if (before < last_heard_ + patience_) return {};
  return fail(std::errc::timed_out, "the other side has been silent for {:g} s",
              std::chrono::duration<double>(patience_).count());
}

}  // namespace rcfs::ssh

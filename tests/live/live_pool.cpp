#include "rcfs/tests/live/live_pool.h"

#include <stdexcept>

namespace rcfs::test {

LivePool::LivePool() {
  pool.create_small({codec::CodeKind::msr, 5, 3, 4});
  pool.fill(files);
}

Words LivePool::target() const { return pool.mounted() ? Words(pool.mountpoint()) : Words(pool.backends); }

Words LivePool::job(const std::string& verb, const Words& options) const {
  if (verb == "repair") return {pool.programs / "rcfs-repair", target(), options};
  return {pool.programs / "rcfs", verb, target(), options};
}

Json LivePool::report_of(const std::string& verb, const Words& options) {
  const ProcessResult result = pool.run(job(verb, {options, "--json"}));
  if (const auto succeeded = exited(result, 0); !succeeded) throw std::runtime_error(succeeded.message());
  return Json(result.out);
}

Json LivePool::status() { return Json(run_process(job("status", "--json").list).out); }

std::unique_ptr<ChildProcess> LivePool::start_slowly(const std::string& verb, const Words& options) {
  auto client = std::make_unique<ChildProcess>(job(verb, {options, kSlowly}).list);
  const auto has_begun = [&] {
    return running_job() == verb && !status().flag("job/unaided") && status().number("job/total_bytes") > 0;
  };
  if (!eventually([&] { return !client->running() || has_begun(); }) || !client->running()) {
    throw std::runtime_error("the job is not running: " + client->out() + client->err());
  }
  return client;
}

std::string LivePool::running_job() {
  const std::string text = run_process(job("status", "--json").list).out;
  return text.contains(R"("running": true)") ? Json(text).text("job/kind") : "";
}

bool LivePool::is_settled() {
  const ProcessResult result = run_process(job("status", "--json").list);
  return result.status == 0 && result.out.contains(R"("job": null)");
}

::testing::AssertionResult LivePool::survives_without(const std::vector<std::size_t>& backends) {
  if (pool.mounted()) pool.unmount();
  return pool.serves(files, backends);
}

}  // namespace rcfs::test

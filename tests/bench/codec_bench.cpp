// Encoding and rebuilding on one core with 4 MiB fragments, beside ISA-L's own Reed-Solomon. Encoding counts
// payload bytes and rebuilding counts bytes rebuilt, in CPU time. It ends with the medians as ratios.
// RCFS_KERNEL chooses the kernel.
#include <benchmark/benchmark.h>
#include <isa-l/erasure_code.h>

#include <algorithm>
#include <map>
#include <random>
#include <vector>

#include "rcfs/base/buffer.h"
#include "rcfs/base/types.h"
#include "rcfs/codec/code.h"
#include "rcfs/codec/executor.h"

namespace rcfs::codec {
namespace {

constexpr std::size_t kFragmentSize = 4 * kMiB;
constexpr std::size_t kSpare = 14;  // a fragment past the widest stripe, which receives every rebuild
constexpr std::string_view kBaseline = "isa-l";

enum class Work { encode, rebuild };

// All runs share one stripe's memory, so that none is luckier in its pages. Speed does not depend on the
// bytes, so they need not be a codeword.
std::byte* fragment(std::size_t node) {
  static const Buffer stripe = [] {
    Buffer buffer = Buffer::allocate((kSpare + 1) * kFragmentSize);
    std::minstd_rand random(1);
    for (std::byte& byte : buffer.bytes()) byte = static_cast<std::byte>(random());
    return buffer;
  }();
  return stripe.data() + node * kFragmentSize;
}

template <typename Body>
void measure(benchmark::State& state, std::size_t bytes, Body body) {
  while (state.KeepRunning()) {
    body();
    benchmark::ClobberMemory();
  }
  state.SetBytesProcessed(state.iterations() * static_cast<std::int64_t>(bytes));
}

// Rebuilding takes each node in turn, since the nodes' plans differ.
std::vector<std::shared_ptr<const Plan>> plans_for(const Code& code, Work work) {
  if (work == Work::encode) return {code.encode_plan()};
  std::vector<std::shared_ptr<const Plan>> plans;
  for (unsigned node = 0; node < code.spec().n; ++node) {
    std::vector<Symbol> want(code.shape().symbols_per_fragment);
    for (std::size_t i = 0; i < want.size(); ++i) want[i] = symbol_at(node, i);
    plans.push_back(code.plan(want, NodeSet().set().reset(node)).value());
  }
  return plans;
}

void run_code(benchmark::State& state, const CodeSpec& spec, Work work) {
  const auto code = Code::get(spec).value();
  const Shape& shape = code->shape();
  const std::size_t symbol_size = round_down(kFragmentSize / shape.symbols_per_fragment, kBlockSize);
  const auto address = [&](Symbol symbol) { return fragment(symbol.node) + symbol.index * symbol_size; };
  const auto plans = plans_for(*code, work);
  std::vector<std::vector<const std::byte*>> inputs(plans.size());
  std::vector<std::vector<std::byte*>> outputs(plans.size());
  for (std::size_t i = 0; i < plans.size(); ++i) {
    std::ranges::transform(plans[i]->inputs(), std::back_inserter(inputs[i]), address);
    std::ranges::transform(plans[i]->outputs(), std::back_inserter(outputs[i]), [&](Symbol symbol) {
      return address(work == Work::encode ? symbol : symbol_at(kSpare, symbol.index));
    });
  }
  const std::size_t counted = work == Work::encode ? shape.data_symbols : spec.n * shape.symbols_per_fragment;
  measure(state, counted * symbol_size, [&] {
    for (std::size_t i = 0; i < plans.size(); ++i) execute(*plans[i], inputs[i], outputs[i], symbol_size);
  });
}

// A rebuild is one dense row over the first k other fragments, whichever row that is.
void run_isal(benchmark::State& state, const CodeSpec& spec, Work work) {
  const auto n = static_cast<int>(spec.n);
  const auto k = static_cast<int>(spec.k);
  std::vector<unsigned char> matrix(std::size_t{spec.n} * spec.k);
  std::vector<unsigned char> tables(32 * matrix.size());
  ::gf_gen_cauchy1_matrix(matrix.data(), n, k);
  ::ec_init_tables(k, n - k, &matrix[std::size_t{spec.k} * spec.k], tables.data());
  std::vector<unsigned char*> all(spec.n);
  for (std::size_t node = 0; node < all.size(); ++node)
    all[node] = reinterpret_cast<unsigned char*>(fragment(node));

  if (work == Work::encode) {
    measure(state, spec.k * kFragmentSize,
            [&] { ::ec_encode_data(kFragmentSize, k, n - k, tables.data(), all.data(), &all[spec.k]); });
    return;
  }
  auto* spare = reinterpret_cast<unsigned char*>(fragment(kSpare));
  measure(state, spec.n * kFragmentSize, [&] {
    for (unsigned char* lost : all) {
      std::vector<unsigned char*> others = all;
      std::erase(others, lost);
      ::ec_encode_data(kFragmentSize, k, 1, tables.data(), others.data(), &spare);
    }
  });
}

// Benchmarks are named "job/code".
class RatioReporter : public benchmark::ConsoleReporter {
 public:
  RatioReporter() : ConsoleReporter(OO_None) {}

  void ReportRuns(const std::vector<Run>& runs) override {
    for (const Run& run : runs) {
      if (run.run_type == Run::RT_Aggregate && run.aggregate_name != "median") continue;
      const std::string& name = run.run_name.function_name;
      const std::size_t slash = name.rfind('/');
      speeds_[name.substr(0, slash)][name.substr(slash + 1)] = run.counters.at("bytes_per_second").value;
      ConsoleReporter::ReportRuns({run});
    }
  }

  void Finalize() override {
    fmt::print("\nGB/s with the {} kernel, and times ISA-L's Reed-Solomon\n", name_of(default_kernel()));
    for (const auto& [job, by_code] : speeds_) {
      const auto baseline = by_code.find(std::string(kBaseline));
      fmt::print("{:17}", job);
      for (const auto& [code, speed] : by_code) {
        fmt::print("  {} {:5.2f}", code, speed / 1e9);
        if (code != kBaseline && baseline != by_code.end())
          fmt::print(" ({:5.2f}x)", speed / baseline->second);
      }
      fmt::print("\n");
    }
  }

 private:
  std::map<std::string, std::map<std::string, double>> speeds_;
};

void register_job(Work work, unsigned n, unsigned k, unsigned d) {
  const auto add = [&](std::string_view code, auto* run, const CodeSpec& spec) {
    const std::string name =
        fmt::format("{}/{},{},{}/{}", work == Work::encode ? "encode" : "rebuild", n, k, d, code);
    benchmark::RegisterBenchmark(name.c_str(), run, spec, work)->Unit(benchmark::kMillisecond);
  };
  add(kBaseline, run_isal, {CodeKind::rs, n, k, k});
  add("rs", run_code, {CodeKind::rs, n, k, k});
  add("msr", run_code, {CodeKind::msr, n, k, d});
  add("mbr", run_code, {CodeKind::mbr, n, k, d});
}

}  // namespace
}  // namespace rcfs::codec

int main(int argc, char** argv) {
  using namespace rcfs::codec;
  // Short, interleaved repetitions even out a noisy machine. The user's own flags come later, and win.
  std::vector<std::string> defaults = {"--benchmark_repetitions=7", "--benchmark_min_time=0.05",
                                       "--benchmark_enable_random_interleaving=true",
                                       "--benchmark_display_aggregates_only=true"};
  std::vector<char*> arguments(argv, argv + argc);
  for (std::string& flag : defaults) arguments.insert(arguments.begin() + 1, flag.data());
  int count = static_cast<int>(arguments.size());
  benchmark::Initialize(&count, arguments.data());
  if (benchmark::ReportUnrecognizedArguments(count, arguments.data())) return 2;

  for (const Work work : {Work::encode, Work::rebuild}) {
    register_job(work, 6, 4, 5);
    register_job(work, 14, 10, 13);
  }
  RatioReporter reporter;
  benchmark::RunSpecifiedBenchmarks(&reporter);
  benchmark::Shutdown();
}

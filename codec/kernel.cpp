#include "rcfs/codec/kernel.h"

#include <array>
#include <cstdlib>

#include "rcfs/base/log.h"
#include "rcfs/base/text.h"
#include "rcfs/codec/dot_product.h"
#include "rcfs/codec/field.h"
#include "rcfs/codec/names.h"

namespace rcfs::codec {
namespace {

struct Supported {
  std::array<Kernel, 4> kernels{};
  std::array<DotProductFunction, 4> functions{};  // by kernel
  std::size_t count = 0;

  void add(Kernel kernel, DotProductFunction function) {
    kernels[count++] = kernel;
    functions[static_cast<std::size_t>(kernel)] = function;
  }
};

const Supported& supported() {
  static const Supported instance = [] {
    Supported found;
#ifdef RCFS_X86_KERNELS
    // These also check that the operating system saves the wide registers.
    __builtin_cpu_init();
    if (__builtin_cpu_supports("gfni") && __builtin_cpu_supports("avx2")) {
      if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw")) {
        found.add(Kernel::gfni_avx512, dot_product_gfni_avx512);
      }
      found.add(Kernel::gfni_avx2, dot_product_gfni_avx2);
    }
    if (__builtin_cpu_supports("avx2")) found.add(Kernel::avx2, dot_product_avx2);
#endif
    found.add(Kernel::isal, dot_product_isal);
    return found;
  }();
  return instance;
}

// Byte 7 - i of the matrix selects the input bits whose sum is output bit i.
std::uint64_t affine_matrix(Element coefficient) {
  std::uint64_t matrix = 0;
  for (unsigned in = 0; in < 8; ++in) {
    const std::uint64_t image = multiply(coefficient, static_cast<Element>(1U << in));
    for (unsigned out = 0; out < 8; ++out) matrix |= (image >> out & 1U) << (8 * (7 - out) + in);
  }
  return matrix;
}

}  // namespace

const std::uint64_t* affine_matrices() {
  static const auto matrices = [] {
    std::array<std::uint64_t, 256> all{};
    for (std::size_t i = 0; i < all.size(); ++i) all[i] = affine_matrix(static_cast<Element>(i));
    return all;
  }();
  return matrices.data();
}

void finish_streaming() {
#ifdef RCFS_X86_KERNELS
  __builtin_ia32_sfence();
#endif
}

DotProductFunction dot_product_of(Kernel kernel) {
  const DotProductFunction function = supported().functions.at(static_cast<std::size_t>(kernel));
  RCFS_CHECK(function != nullptr);
  return function;
}

std::string_view name_of(Kernel kernel) {
  switch (kernel) {
    case Kernel::gfni_avx512:
      return "gfni-avx512";
    case Kernel::gfni_avx2:
      return "gfni-avx2";
    case Kernel::avx2:
      return "avx2";
    case Kernel::isal:
      return "isa-l";
  }
  return "unknown";
}

std::span<const Kernel> supported_kernels() {
  return std::span(supported().kernels).first(supported().count);
}

Result<Kernel> parse_kernel(std::string_view name) {
  std::string choices;
  for (const Kernel kernel : supported_kernels()) {
    if (spells(name, name_of(kernel))) return kernel;
    choices.append(choices.empty() ? "" : ", ").append(name_of(kernel));
  }
  return fail(std::errc::invalid_argument, "'{}' is not a kernel that runs on this machine: choose from {}",
              printable(name), choices);
}

Result<Kernel> kernel_from_environment() {
  const char* name = std::getenv("RCFS_KERNEL");
  if (name == nullptr || *name == '\0') return supported_kernels().front();
  Result<Kernel> kernel = parse_kernel(name);
  if (!kernel) kernel.error().message.insert(0, "RCFS_KERNEL: ");
  return kernel;
}

Kernel default_kernel() {
  static const Kernel chosen = [] {
    const Result<Kernel> kernel = kernel_from_environment();
    if (kernel) return *kernel;
    const Kernel fastest = supported_kernels().front();
    log_event(Severity::warning, fmt::format("{}; using {}", kernel.error().message, name_of(fastest)));
    return fastest;
  }();
  return chosen;
}

}  // namespace rcfs::codec

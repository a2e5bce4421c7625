#include "rcfs/base/spinner.h"

#include <sched.h>

namespace rcfs {

bool has_several_cpus() {
  static const bool answer = [] {
    cpu_set_t allowed;
    // It fails only where there are more CPUs than the set holds.
    return ::sched_getaffinity(0, sizeof allowed, &allowed) != 0 || CPU_COUNT(&allowed) > 1;
  }();
  return answer;
}

}  // namespace rcfs

// What systemd cannot read from a pool's line in fstab: that the pool comes up after its backends and goes
// down before them, and yet needs no one of them.
#pragma once

#include <string>
#include <vector>

#include "rcfs/tools/fstab/table.h"

namespace rcfs::tools::fstab {

struct DropIn {
  std::string unit;
  std::string text;
};

// For the pools among these lines. What is wrong with a line is logged.
std::vector<DropIn> drop_ins_for(const std::vector<Line>& lines);

}  // namespace rcfs::tools::fstab

// What a block device holds, and whether it may be erased. Any call may block on a hung disk.
#pragma once

#include "rcfs/backends/device/label.h"
#include "rcfs/backends/device/node.h"

namespace rcfs::device {

struct Findings {
  Survey::Contents contents = Survey::Contents::empty;
  std::string found;           // as in Survey
  std::optional<Label> label;  // none if the contents are somebody else's
};

// `device` reads `node`. Another program's signature outweighs a label, which its mkfs may have left behind.
[[nodiscard]] Result<Findings> examine_contents(const Node& node, RawDevice& device);

// Whether the label that counts is sound at both ends. On a copy that is unfinished, or larger, it is not.
[[nodiscard]] bool has_both_labels(RawDevice& device, const Label& label);

// The name of one of its partitions that bears a label, if there is one.
[[nodiscard]] std::optional<std::string> labelled_partition(const Node& node);

}  // namespace rcfs::device

// What a backend of any kind holds, for tests that look at it or damage it. Failures throw.
#pragma once

#include "rcfs/backends/backend.h"
#include "rcfs/tests/mount/files.h"

namespace rcfs::test {

Survey::Contents contents_at(const Path& backend);

// The first 4 MiB of each. It takes no lock, and so leaves out what a running pool changes under it.
std::map<ObjectName, std::string> objects_at(const Path& backend, ObjectKind kind);

// These two need the pool closed.
void store_object(const Path& backend, const ObjectName& name, std::string_view bytes);
void remove_object(const Path& backend, const ObjectName& name);

}  // namespace rcfs::test

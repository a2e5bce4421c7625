// Events that no caller is waiting to hear of: a member that fails, a block that is mended.
#pragma once

#include <functional>
#include <string_view>

namespace rcfs {

enum class Severity { notice, warning, error };

using LogSink = std::function<void(Severity, std::string_view)>;

// Replaces the process's sink and returns the old one. An empty sink means stderr. Calls to it are
// serialised.
LogSink set_log_sink(LogSink sink);

// Thread-safe. The sink receives the message as printable text.
void log_event(Severity severity, std::string_view message);

}  // namespace rcfs

// Answering Ctrl-C from inside a task that is long.
#pragma once

#include <functional>

#include "engine/pool.hpp"

namespace hetfast {

// As `parallel_for`, but the caller listens for an interrupt until the last task ends, and after
// any failure the other tasks end at their next `check_interrupt`. No task may wait for another.
void parallel_for_long(Index tasks, int workers, const std::function<void(int, Index)>& task);

// For a loop whose steps grow with `width`. Narrow ones are too short to repay reading the clock.
inline void check_interrupt_if_wide(Index width) {
  if (width > 128) check_interrupt();
}

// For the interrupt hook: throws inside a task whose result is no longer wanted.
void leave_abandoned_task();

}  // namespace hetfast

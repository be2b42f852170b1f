// A small thread pool. OpenMP is avoided: libgomp hangs after fork, and two copies of libomp crash.
#pragma once

#include <functional>

#include "engine/types.hpp"

namespace hetfast {

int thread_count();
void set_thread_count(int count);

// Runs task(worker, i) for each i below `tasks`, handed out in rising order. The caller is worker
// 0, and `worker` stays below `workers`. A call made while the pool is busy runs on the caller.
void parallel_for(Index tasks, int workers, const std::function<void(int, Index)>& task);

// The hook throws if the user has asked to stop.
void set_interrupt_hook(void (*hook)());

// Cheap enough to call every few microseconds of work.
void check_interrupt();

}  // namespace hetfast

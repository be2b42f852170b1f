#include <chrono>
#include <thread>
#include <utility>

#include "bindings/bindings.hpp"
#include "engine/long_tasks.hpp"
#include "engine/watch.hpp"

namespace hetfast {
namespace {

// Null while this thread holds the GIL, and always on the pool's threads.
thread_local PyThreadState* released_state = nullptr;

// Python may edit the data whenever it runs, so a call lasts only while the GIL is released, unless
// a OneCall vouches for the Python in between.
thread_local Call spanning_call = kNoCall;

Call next_call() { return spanning_call == kNoCall ? new_call() : spanning_call; }

void release_gil(Call call) {
  released_state = PyEval_SaveThread();
  set_current_call(call);
}

void take_gil() {
  set_current_call(spanning_call);
  // At exit, Python before 3.14 ends a daemon thread here by unwinding its stack, which would
  // abort the process. Such a thread waits for the end instead, as it does from 3.14 on.
  struct WaitIfUnwound {
    bool unwound = true;
    ~WaitIfUnwound() {
      while (unwound) std::this_thread::sleep_for(std::chrono::hours(1));
    }
  } guard;
  PyEval_RestoreThread(std::exchange(released_state, nullptr));
  guard.unwound = false;
}

}  // namespace

ReleasedGil::ReleasedGil() { release_gil(next_call()); }

ReleasedGil::~ReleasedGil() { take_gil(); }

OneCall::OneCall() : is_inner_(spanning_call != kNoCall) {
  set_current_call(spanning_call = new_call());
}

OneCall::~OneCall() { set_current_call(spanning_call = is_inner_ ? new_call() : kNoCall); }

RetakenGil::RetakenGil() : was_released_(released_state != nullptr) {
  if (was_released_) take_gil();
  state_ = PyGILState_Ensure();
}

RetakenGil::~RetakenGil() {
  PyGILState_Release(state_);
  if (was_released_) release_gil(next_call());
}

void ReleasedGil::run_signal_handlers() {
  leave_abandoned_task();
  if (!released_state) return;
  const Call call = current_call();
  take_gil();
  std::optional<py::error_already_set> raised;
  if (PyErr_CheckSignals() != 0) raised.emplace();
  release_gil(call);
  if (raised) throw *raised;
}

}  // namespace hetfast

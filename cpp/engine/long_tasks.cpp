#include "engine/long_tasks.hpp"

#include <algorithm>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <mutex>
#include <thread>
#include <utility>

#include "engine/pool.hpp"

namespace hetfast {
namespace {

// The others' last tasks usually end sooner than a sleeping thread wakes.
constexpr auto kWaitAwake = std::chrono::microseconds(100);
constexpr auto kWaitBetweenChecks = std::chrono::milliseconds(20);

struct Abandoned {};

class LongJob;
thread_local const LongJob* own_long_job = nullptr;

class LongJob {
 public:
  LongJob(Index tasks, const std::function<void(int, Index)>& task) : tasks_(tasks), task_(task) {}

  bool is_abandoned() const { return abandoned_ || (outer_ && outer_->is_abandoned()); }

  void work(int worker) {
    const LongJob* const before = std::exchange(own_long_job, this);
    try {
      for (Index i; !abandoned_ && (i = next_++) < tasks_;) {
        task_(worker, i);
        finish_one();
        if (worker == 0) check_interrupt();
      }
      if (worker == 0) wait_for_others();
    } catch (...) {
      // The first failure is the cause; `Abandoned` comes first only from an outer job.
      if (!abandoned_.exchange(true)) failure_ = std::current_exception();
    }
    own_long_job = before;
  }

  void rethrow() const {
    if (failure_) std::rethrow_exception(failure_);
  }

 private:
  void finish_one() {
    if (++finished_ < tasks_) return;
    const std::lock_guard<std::mutex> lock(mutex_);
    all_finished_.notify_one();
  }

  void wait_for_others() {
    const auto is_over = [this] { return finished_ == tasks_ || abandoned_; };
    const auto sleep_at = std::chrono::steady_clock::now() + kWaitAwake;
    while (!is_over() && std::chrono::steady_clock::now() < sleep_at) std::this_thread::yield();
    for (; !is_over(); check_interrupt()) {
      std::unique_lock<std::mutex> lock(mutex_);
      all_finished_.wait_for(lock, kWaitBetweenChecks, is_over);
    }
  }

  const Index tasks_;
  const std::function<void(int, Index)>& task_;
  const LongJob* const outer_ = own_long_job;
  std::atomic<Index> next_{0}, finished_{0};
  std::atomic<bool> abandoned_{false};
  std::exception_ptr failure_;
  std::mutex mutex_;
  std::condition_variable all_finished_;
};

}  // namespace

void parallel_for_long(Index tasks, int workers, const std::function<void(int, Index)>& task) {
  LongJob job(tasks, task);
  // A helper leaves its seat only when no task is left, so the caller always finds one in time.
  parallel_for(std::min<Index>(tasks, workers), workers,
               [&](int worker, Index) { job.work(worker); });
  job.rethrow();
}

void leave_abandoned_task() {
  if (own_long_job && own_long_job->is_abandoned()) throw Abandoned();
}

}  // namespace hetfast

#include "engine/pool.hpp"

#include <algorithm>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <cstdlib>
#include <mutex>
#include <system_error>
#include <thread>

#ifndef _WIN32
#include <pthread.h>
#endif
#ifdef __linux__
#include <sched.h>
#endif

namespace hetfast {
namespace {

using Clock = std::chrono::steady_clock;

constexpr long kMaxThreads = 1024;
constexpr auto kInterruptInterval = std::chrono::milliseconds(50);
// An iteration's passes follow each other within microseconds, and waking a thread takes longer.
constexpr auto kSpinTime = std::chrono::microseconds(100);

int default_thread_count() {
  for (const char* name : {"HETFAST_NUM_THREADS", "OMP_NUM_THREADS"}) {
    const char* text = std::getenv(name);
    const long count = text ? std::strtol(text, nullptr, 10) : 0;
    if (count > 0) return static_cast<int>(std::min(count, kMaxThreads));
  }
#ifdef __linux__
  cpu_set_t allowed;
  if (sched_getaffinity(0, sizeof allowed, &allowed) == 0) return CPU_COUNT(&allowed);
#endif
  return static_cast<int>(std::max(1u, std::thread::hardware_concurrency()));
}

template <class Condition>
void spin_until(Condition condition) {
  const auto deadline = Clock::now() + kSpinTime;
  while (!condition() && Clock::now() < deadline) std::this_thread::yield();
}

class Job {
 public:
  Job(Index tasks, const std::function<void(int, Index)>& task) : tasks_(tasks), task_(task) {}

  void work(int worker) {
    try {
      // A task that is taken is always run, so it is safe for a later one to wait for it.
      for (Index i; !failed_ && (i = next_++) < tasks_;) {
        task_(worker, i);
        if (worker == 0) check_interrupt();
      }
    } catch (...) {
      if (!failed_.exchange(true)) failure_ = std::current_exception();
    }
  }

  void rethrow() const {
    if (failure_) std::rethrow_exception(failure_);
  }

 private:
  const Index tasks_;
  const std::function<void(int, Index)>& task_;
  std::atomic<Index> next_{0};
  std::atomic<bool> failed_{false};
  std::exception_ptr failure_;
};

class Pool {
 public:
  bool try_run(Job& job, int helpers) {
    if (busy_.exchange(true)) return false;
    grow(helpers);
    {
      const std::lock_guard<std::mutex> lock(mutex_);
      job_ = &job;
      joined_ = 0;
      seats_ = helpers;
    }
    for (int i = 0; i < helpers; ++i) wake_.notify_one();
    job.work(0);
    {
      // A helper that has not woken yet is no longer needed.
      const std::lock_guard<std::mutex> lock(mutex_);
      seats_ = 0;
    }
    const auto all_done = [this] { return working_ == 0; };
    spin_until(all_done);
    std::unique_lock<std::mutex> lock(mutex_);
    done_.wait(lock, all_done);
    busy_ = false;
    return true;
  }

 private:
  void grow(int helpers) {
    try {
      for (; threads_ < helpers; ++threads_) std::thread([this] { serve(); }).detach();
    } catch (const std::exception&) {
      // The system allows no more threads; results are the same with fewer.
    }
  }

  void serve() {
    const auto is_wanted = [this] { return seats_ > 0; };
    for (;;) {
      spin_until(is_wanted);
      std::unique_lock<std::mutex> lock(mutex_);
      wake_.wait(lock, is_wanted);
      --seats_;
      ++working_;
      const int worker = ++joined_;
      Job* const job = job_;
      lock.unlock();
      job->work(worker);
      lock.lock();
      if (--working_ == 0) done_.notify_one();
    }
  }

  std::mutex mutex_;
  std::condition_variable wake_, done_;
  std::atomic<bool> busy_{false};
  std::atomic<int> seats_{0}, working_{0};
  Job* job_ = nullptr;
  int joined_ = 0, threads_ = 0;
};

// Never destroyed: its threads are detached. A forked child has none of them, so it starts anew.
Pool* current_pool = [] {
#ifndef _WIN32
  pthread_atfork(nullptr, nullptr, [] { current_pool = new Pool; });
#endif
  return new Pool;
}();

std::atomic<int> chosen_thread_count{default_thread_count()};
void (*interrupt_hook)() = nullptr;

}  // namespace

int thread_count() { return chosen_thread_count; }

void set_thread_count(int count) {
  require(count >= 1 && count <= kMaxThreads, "the number of threads must be from 1 to 1024");
  chosen_thread_count = count;
}

void parallel_for(Index tasks, int workers, const std::function<void(int, Index)>& task) {
  Job job(tasks, task);
  const int helpers = static_cast<int>(std::min<Index>(workers, tasks)) - 1;
  if (helpers < 1 || !current_pool->try_run(job, helpers)) job.work(0);
  job.rethrow();
}

void set_interrupt_hook(void (*hook)()) { interrupt_hook = hook; }

void check_interrupt() {
  thread_local Clock::time_point last_check;
  const auto now = Clock::now();
  if (now - last_check < kInterruptInterval || !interrupt_hook) return;
  last_check = now;
  interrupt_hook();
}

}  // namespace hetfast

// Works the pool hard, for the thread sanitizer: see .ci/sanitize-threads. Tasks write to plain
// memory, so that any ordering which the pool fails to give is a race.
#include <algorithm>
#include <atomic>
#include <cstdio>
#include <cstdlib>
#include <numeric>
#include <thread>
#include <utility>
#include <vector>

#include "engine/groups.hpp"
#include "engine/labels.hpp"
#include "engine/pass.hpp"
#include "engine/pool.hpp"

namespace {

using namespace hetfast;

struct TaskFailed {};
struct Interrupted {};

// As in Python, the hook acts only on the thread that was asked to stop.
thread_local bool stop_requested = false;

void stop_if_requested() {
  if (std::exchange(stop_requested, false)) throw Interrupted();
}

void expect(bool condition, const char* what) {
  if (condition) return;
  std::fprintf(stderr, "Not true: %s\n", what);
  std::_Exit(1);
}

template <class Error, class Function>
bool throws(Function function) {
  try {
    function();
  } catch (const Error&) {
    return true;
  }
  return false;
}

void run_once_each(Index tasks) {
  const int workers = thread_count();
  std::vector<int> runs(tasks);
  std::vector<Index> by_worker(workers);
  parallel_for(tasks, workers, [&](int worker, Index i) {
    ++runs[i];
    ++by_worker.at(worker);
    std::this_thread::yield();  // lets the helpers in, even on one core
  });
  expect(std::count(runs.begin(), runs.end(), 1) == tasks, "each task runs once");
  expect(std::accumulate(by_worker.begin(), by_worker.end(), Index{0}) == tasks,
         "no two threads share a worker's number");
}

void short_jobs() {
  for (Index round = 0; round < 200; ++round) run_once_each(round % 20);
}

void sleeping_helpers() {
  for (int round = 0; round < 10; ++round) {
    std::this_thread::sleep_for(std::chrono::milliseconds(2));
    run_once_each(30);
  }
}

void nested_jobs() {
  parallel_for(12, thread_count(), [](int, Index) { run_once_each(5); });
}

void failing_tasks() {
  for (Index first_bad = 0; first_bad < 40; ++first_bad) {
    std::vector<int> runs(60);
    const auto task = [&](int, Index i) {
      std::this_thread::yield();
      ++runs[i];
      if (i >= first_bad) throw TaskFailed();
    };
    expect(throws<TaskFailed>([&] { parallel_for(60, thread_count(), task); }),
           "a task's exception reaches the caller");
    expect(std::count(runs.begin(), runs.begin() + first_bad + 1, 1) == first_bad + 1,
           "the tasks before a failure have run");
    run_once_each(4);
  }
}

void interrupts() {
  for (int round = 0; round < 3; ++round) {
    stop_requested = true;
    const auto endless = [] {
      parallel_for(Index{1} << 50, thread_count(), [](int, Index) { std::this_thread::yield(); });
    };
    expect(throws<Interrupted>(endless), "an interrupt ends a job");
    run_once_each(20);
  }
}

Column viewed(const std::vector<double>& values) {
  const auto extent = std::make_shared<std::vector<Index>>(1, static_cast<Index>(values.size()));
  return stored(extent, {{reinterpret_cast<const char*>(values.data()), sizeof(double)}}, nullptr);
}

// The engine's three ways of sharing a result: an ordered total, turns, and a table for each
// thread.
void passes() {
  constexpr Index kGroups = 1000, kPerGroup = 600, kRows = kGroups * kPerGroup;
  std::vector<std::int64_t> labels(kRows);
  for (Index i = 0; i < kRows; ++i) labels[i] = i % kGroups * 1'000'003;
  std::vector<std::int32_t> codes(kRows);
  expect(encode_integers(labels.data(), 8, kRows, codes.data()).counts ==
             std::vector<std::int64_t>(kGroups, kPerGroup),
         "labels are counted");

  const std::vector<double> values(codes.begin(), codes.end());
  const Column column = viewed(values);
  const auto add_up = [](Tile& tile, Summary& summary) {
    summary.sums[0] += std::accumulate(tile.columns()[0], tile.columns()[0] + tile.count(), 0.0);
  };
  expect(run({{column}, add_up, 1}).sums[0] == kRows * (kGroups - 1) / 2, "a pass adds every row");
  expect(group_sums({column}, column, kGroups).transpose() ==
             kPerGroup * Vector::LinSpaced(kGroups, 0, kGroups - 1),
         "each group has its sum");
  expect(throws<std::invalid_argument>([&] { group_sums({column}, column, kGroups - 1); }),
         "a failed chunk does not leave the others waiting for its turn");
}

void every_case() {
  short_jobs();
  sleeping_helpers();
  nested_jobs();
  failing_tasks();
  interrupts();
  passes();
}

}  // namespace

int main() {
  set_interrupt_hook(stop_if_requested);
  for (const int count : {1, 2, 5, 3}) {
    set_thread_count(count);
    every_case();
  }

  // Several callers compete for the pool while its size changes.
  std::atomic<bool> finished{false};
  std::thread resizer([&] {
    for (int step = 0; !finished; ++step) {
      set_thread_count(1 + step % 9);
      std::this_thread::sleep_for(std::chrono::microseconds(300));
    }
  });
  std::vector<std::thread> callers;
  for (int i = 0; i < 4; ++i) callers.emplace_back(every_case);
  for (std::thread& caller : callers) caller.join();
  finished = true;
  resizer.join();
  std::puts("The pool passed.");
}

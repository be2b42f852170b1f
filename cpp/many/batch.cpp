#include "many/batch.hpp"

#include "engine/long_tasks.hpp"
#include "many/batch_group.hpp"

namespace hetfast::batch {
namespace {

// Work is counted in rows. A group costs this many beside its own.
constexpr Index kRowsPerGroup = 32;
constexpr Index kRowsPerTask = 1 << 13;
constexpr Index kTasksPerWorker = 128;
// A group with more values than this is not copied: passes over the caller's memory serve it.
constexpr Index kMostValues = 1 << 17;
constexpr Index kAlwaysCopied = 2048;

}  // namespace

Index fit_groups(const Problem& problem, const GroupRows& rows, Index first, const Tables& tables,
                 double* residuals, std::vector<Dependencies>& dependencies) {
  const Index responses = width(problem.endog), columns = width(problem.exog) + responses;
  const Index most_rows = std::max(kAlwaysCopied, kMostValues / (width(problem.exog) + 1));
  const Index rows_per_task = kRowsPerTask / (1 + columns / 16);
  const auto most_tasks = static_cast<std::size_t>(kTasksPerWorker * thread_count());
  std::vector<Index> bounds{first};
  Index capacity = 1;
  for (Index group = first, work = 0; group < rows.groups() && bounds.size() <= most_tasks;) {
    if (const Index count = rows.count(group); count <= most_rows) {
      work += count + kRowsPerGroup;
      capacity = std::max(capacity, count);
    }
    if (++group == rows.groups() || work >= rows_per_task) bounds.push_back(group), work = 0;
  }

  const auto tasks = static_cast<Index>(bounds.size()) - 1;
  std::vector<std::unique_ptr<GroupFitter>> fitters(thread_count());
  std::vector<std::vector<Dependencies>> found(tasks);
  parallel_for_long(tasks, static_cast<int>(fitters.size()), [&](int worker, Index task) {
    auto& fitter = fitters[worker];
    if (!fitter) fitter = std::make_unique<GroupFitter>(problem, rows, capacity, tables, residuals);
    for (Index group = bounds[task]; group < bounds[task + 1]; ++group) {
      if (rows.count(group) <= most_rows) {
        fitter->fit(group, found[task]);
      } else {
        std::fill_n(tables.flags + group * responses, responses, kLeftToCaller);
      }
    }
  });
  for (auto& own : found) std::move(own.begin(), own.end(), std::back_inserter(dependencies));
  return bounds.back();
}

}  // namespace hetfast::batch

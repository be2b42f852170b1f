// Rows that lie elsewhere, in shards. A pass over them is written down as a request; whoever holds
// a shard answers it with the code that serves memory, and the replies are added.
#pragma once

#include "engine/pass.hpp"
#include "engine/sparse_sums.hpp"

namespace hetfast {

// Its stored columns are called sources, and are numbered.
class Remote {
 public:
  virtual ~Remote() = default;
  // The sum of all the shards' replies.
  virtual std::string gather(const std::string& request,
                             const std::vector<Index>& sources) const = 0;
  // These sources on a few rows.
  virtual Columns head(const std::vector<Index>& sources) const = 0;
};

Columns remote_columns(std::shared_ptr<const Remote> remote, Index rows,
                       const std::vector<Index>& sources);

// The same columns on the few rows of Remote::head.
Columns head_of(const Columns& columns);

// What `run`, `sums_by_key` and `rows_where` do with remote columns.
Summary gather_summary(const Pass& pass);
SparseSums gather_sums(const Columns& columns, const Column& key);
SparseSums gather_rows(const Columns& columns, const Column& condition, Index most);

class Request {
 public:
  explicit Request(std::string_view bytes);
  // The reply of a shard that has these `sources`, and `first_row` rows before it.
  std::string answer(const Columns& sources, Index first_row) const;

 private:
  int kind_ = 0;
  Index most_ = 0;
  std::vector<Index> sources_;
  Pass pass_;
};

std::string add_replies(std::string_view earlier, std::string_view later);

}  // namespace hetfast

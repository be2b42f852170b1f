#include "engine/remote.hpp"

#include <algorithm>
#include <map>

#include "engine/loader.hpp"

namespace hetfast {
namespace {

enum RequestKind { kSummaryRequest, kSumsRequest, kRowsRequest };

// Each node once, after its inputs.
void list_nodes(const Columns& columns, std::vector<const Node*>& nodes) {
  for (const Column& column : columns) {
    if (std::find(nodes.begin(), nodes.end(), column.node.get()) != nodes.end()) continue;
    list_nodes(column.node->inputs, nodes);
    nodes.push_back(column.node.get());
  }
}

std::vector<Index> sources_of(const std::vector<const Node*>& nodes) {
  std::vector<Index> sources;
  for (const Node* node : nodes) {
    if (node->source >= 0) sources.push_back(node->source);
  }
  // A shard learns its length from its sources, so it needs one.
  if (sources.empty()) sources.push_back(0);
  return sources;
}

double constant_of(const Node& node) {
  double value;
  convert(node.views.at(0), 0, 1, &value);
  return value;
}

// The columns with each source replaced by the column that stands in its place in `sources`.
Columns localised(Columns columns, const std::vector<Index>& sources, const Columns& local) {
  require(local.size() == sources.size(), "one column is needed for each source");
  std::vector<const Node*> nodes;
  list_nodes(columns, nodes);
  std::map<const Node*, Columns> outputs;
  const auto replace = [&outputs](Columns replaced) {
    for (Column& column : replaced) column = outputs.at(column.node.get()).at(column.output);
    return replaced;
  };
  for (const Node* node : nodes) {
    if (node->rule) {
      outputs[node] = derive(replace(node->inputs), node->width, node->rule);
    } else if (node->source >= 0) {
      const auto place = std::find(sources.begin(), sources.end(), node->source) - sources.begin();
      outputs[node] = {local.at(place)};
    } else {
      outputs[node] = {constant_like(local[0], constant_of(*node))};
    }
  }
  return replace(std::move(columns));
}

void write_columns(Writer& writer, const std::vector<const Node*>& nodes, const Columns& columns) {
  const auto write_references = [&](const Columns& referred) {
    writer(width(referred));
    for (const Column& column : referred) {
      const Index place = std::find(nodes.begin(), nodes.end(), column.node.get()) - nodes.begin();
      writer(place, column.output);
    }
  };
  writer(nodes.size());
  for (const Node* node : nodes) {
    write_references(node->inputs);
    if (node->rule) {
      writer(node->width, node->rule);
    } else {
      writer(node->source, node->source < 0 ? constant_of(*node) : 0.0);
    }
  }
  write_references(columns);
}

Columns read_columns(Reader& reader) {
  std::vector<Columns> outputs;
  const auto read_references = [&] {
    Columns referred;
    for (auto count = reader.next<Index>(); count > 0; --count) {
      const Columns& of_node = outputs.at(reader.next<Index>());
      referred.push_back(of_node.at(reader.next<Index>()));
    }
    return referred;
  };
  const Column placeholder = remote_columns(nullptr, 0, {0})[0];
  for (auto count = reader.next<std::size_t>(); count > 0; --count) {
    Columns inputs = read_references();
    const auto number = reader.next<Index>();
    if (!inputs.empty()) {
      outputs.push_back(derive(std::move(inputs), number, reader.next<Rule>()));
      continue;
    }
    const auto value = reader.next<double>();
    outputs.push_back(number >= 0 ? remote_columns(nullptr, 0, {number})
                                  : Columns{constant_like(placeholder, value)});
  }
  return read_references();
}

struct Reply {
  Summary summary;
  SparseSums sparse;
  Index most = 0;  // of the keys, the lowest first; 0 for all

  template <class Archive>
  void fields(Archive& archive) {
    archive(summary.sums, summary.remainders, summary.maxima, sparse.keys, sparse.sums, most);
  }
};

std::string reply_bytes(const Reply& reply) {
  Writer writer;
  writer(reply);
  return std::move(writer.bytes);
}

Reply ask(int kind, const Pass& pass, Index most) {
  common_extent(pass.columns);
  std::vector<const Node*> nodes;
  list_nodes(pass.columns, nodes);
  const std::vector<Index> sources = sources_of(nodes);
  Writer writer;
  writer(kind, most, sources, pass.sum_count, pass.maximum_count, pass.scratch_columns);
  write_columns(writer, nodes, pass.columns);
  if (kind == kSummaryRequest) writer(pass.accumulate);
  return Reader(pass.columns[0].node->remote->gather(writer.bytes, sources)).next<Reply>();
}

}  // namespace

Columns remote_columns(std::shared_ptr<const Remote> remote, Index rows,
                       const std::vector<Index>& sources) {
  const auto extent = std::make_shared<std::vector<Index>>(1, rows);
  Columns columns;
  for (const Index source : sources) {
    require(source >= 0, "a source's number cannot be negative");
    const auto node = std::make_shared<Node>();
    node->extent = extent;
    node->remote = remote;
    node->source = source;
    columns.push_back({node, 0});
  }
  return columns;
}

Columns head_of(const Columns& columns) {
  std::vector<const Node*> nodes;
  list_nodes(columns, nodes);
  const std::vector<Index> sources = sources_of(nodes);
  return localised(columns, sources, columns.at(0).node->remote->head(sources));
}

Summary gather_summary(const Pass& pass) { return ask(kSummaryRequest, pass, 0).summary; }

SparseSums gather_sums(const Columns& columns, const Column& key) {
  return ask(kSumsRequest, {columns + Columns{key}, {}}, 0).sparse;
}

SparseSums gather_rows(const Columns& columns, const Column& condition, Index most) {
  return ask(kRowsRequest, {columns + Columns{condition}, {}}, most).sparse;
}

Request::Request(std::string_view bytes) {
  Reader reader(bytes);
  reader(kind_, most_, sources_, pass_.sum_count, pass_.maximum_count, pass_.scratch_columns);
  pass_.columns = read_columns(reader);
  require(!pass_.columns.empty() && !sources_.empty(), "a request must name its columns");
  if (kind_ == kSummaryRequest) reader(pass_.accumulate);
}

std::string Request::answer(const Columns& sources, Index first_row) const {
  const Unwatched unwatched;  // a shard's columns are made anew for each pass
  Pass pass = pass_;
  pass.columns = localised(pass_.columns, sources_, sources);
  if (kind_ == kSummaryRequest) return reply_bytes({run(pass), {}});
  const Column last = pass.columns.back();
  pass.columns.pop_back();
  if (kind_ == kSumsRequest) return reply_bytes({{}, sums_by_key(pass.columns, last)});
  SparseSums found = rows_where(pass.columns, last, most_);
  for (std::int64_t& row : found.keys) row += first_row;
  return reply_bytes({{}, std::move(found), most_});
}

std::string add_replies(std::string_view earlier, std::string_view later) {
  auto total = Reader(earlier).next<Reply>();
  const auto other = Reader(later).next<Reply>();
  require(total.summary.sums.size() == other.summary.sums.size() &&
              total.summary.maxima.size() == other.summary.maxima.size(),
          "the replies answer different requests");
  total.summary.add(other.summary);
  total.sparse.add(other.sparse);
  if (total.most > 0) total.sparse.keep_lowest(total.most);
  return reply_bytes(total);
}

}  // namespace hetfast

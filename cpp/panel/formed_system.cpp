#include "panel/formed_system.hpp"

#include "engine/pool.hpp"
#include "engine/simd.hpp"
#include "panel/conjugate_gradients.hpp"

namespace hetfast {
namespace {

constexpr Index kMostBorderLevels = 64;
constexpr Index kFewestRowsToForm = 20'000, kRowsPerFormedPart = 500'000;
constexpr int kLongPathLinks = 40;

}  // namespace

struct FormedSystem::Part {
  Matrix border;
  std::vector<Eigen::Triplet<double>> links;  // each pair once
};

Index FormedSystem::linked_factor(const Incidence& incidence, const std::vector<double>& pairs) {
  const auto levels = [&](Index f) { return incidence.offsets[f + 1] - incidence.offsets[f]; };
  Index widest = 0;
  for (Index f = 1; f < incidence.others; ++f) widest = levels(f) > levels(widest) ? f : widest;
  const Index border = incidence.size() - levels(widest), rows = incidence.rows();
  const bool is_small = border <= kMostBorderLevels && 4 * border * incidence.size() <= rows &&
                        pairs[widest] > 0.0 && pairs[widest] < 0.5 * rows;
  return is_small && rows >= kFewestRowsToForm ? widest : -1;
}

FormedSystem::FormedSystem(const Incidence& incidence, const std::vector<double>& weights,
                           Index linked)
    : linked_(linked),
      first_(incidence.offsets[linked]),
      stop_(incidence.offsets[linked + 1]),
      border_count_(incidence.size() - (stop_ - first_)),
      links_(incidence.size(), incidence.size()) {
  // Each part has a border of its own, so their number depends on the shape alone.
  std::vector<Part> parts(incidence.rows() > kRowsPerFormedPart ? 4 : 1);
  const auto count = static_cast<Index>(parts.size());
  parallel_for(count, thread_count(), [&](int, Index part) {
    parts[part] = form(incidence, weights, incidence.first_group_of(part, count),
                       incidence.first_group_of(part + 1, count));
  });
  border_ = std::move(parts[0].border);
  auto& pairs = parts[0].links;
  for (Index part = 1; part < count; ++part) {
    border_ += parts[part].border;
    pairs.insert(pairs.end(), parts[part].links.begin(), parts[part].links.end());
  }
  Eigen::SparseMatrix<double> half(incidence.size(), incidence.size());
  half.setFromTriplets(pairs.begin(), pairs.end());
  links_ = half + Eigen::SparseMatrix<double>(half.transpose());
}

FormedSystem::Part FormedSystem::form(const Incidence& incidence,
                                      const std::vector<double>& weights, Index first_group,
                                      Index stop_group) const {
  const Index pitch = padded(border_count_), others = incidence.others, linked = linked_;
  Part part{Matrix::Zero(pitch, incidence.size()), {}};
  double* const border = part.border.data();
  const std::int32_t* const levels = incidence.levels.data();
  const double* const row_weights = weights.empty() ? nullptr : weights.data();
  const auto weight_of = [=](Index row) { return row_weights ? row_weights[row] : 1.0; };
  std::vector<double> shares(incidence.size(), 0.0);
  std::vector<std::int32_t> touched;
  double means[kMostBorderLevels];  // of the border's dummies in the group

  // Takes `times` the means from a level's column.
  const auto remove_means = [&](Index level, double times) {
    double* const column = border + pitch * level;
    for (Index i = 0; i < pitch; i += Lanes::kCount) {
      (Lanes::load(column + i) - Lanes::load(means + i) * times).store(column + i);
    }
  };
  const auto add_dummies = [&](Index level, Index row) {
    for (Index f = 0; f < others; ++f) {
      if (f == linked) continue;
      border[pitch * level + border_row(levels[row * others + f])] += weight_of(row);
    }
  };
  // Neighbours with the same weights in the same levels of the border, as in a balanced panel, add
  // the same to its corner. So a run of them is added at once.
  Index run_first = 0, run_rows = 0;
  double run_groups = 0.0, total = 0.0;
  const auto end_run = [&] {
    for (Index row = run_first; row < run_first + run_rows; ++row) {
      const double weight = run_groups * weight_of(row);
      for (Index f = 0; f < others; ++f) {
        if (f == linked) continue;
        const Index level = levels[row * others + f];
        remove_means(level, weight);
        for (Index e = 0; e < others; ++e) {
          if (e != linked) border[pitch * level + border_row(levels[row * others + e])] += weight;
        }
      }
    }
  };
  const auto continues_run = [&](Index first, Index rows) {
    if (rows != run_rows) return false;
    if (row_weights && !std::equal(&weights[first], &weights[first] + rows, &weights[run_first])) {
      return false;
    }
    std::int32_t differences = 0;
    for (Index f = 0; f < others; ++f) {
      for (Index i = 0; i < rows && f != linked; ++i) {
        differences |= levels[(first + i) * others + f] ^ levels[(run_first + i) * others + f];
      }
    }
    return differences == 0;
  };

  for (Index group = first_group; group < stop_group; ++group) {
    if (group % 4096 == 0) check_interrupt();
    const Index first = incidence.starts[group], stop = incidence.starts[group + 1];
    if (!continues_run(first, stop - first)) {
      end_run();
      run_first = first, run_rows = stop - first, run_groups = total = 0.0;
      std::fill_n(means, pitch, 0.0);
      for (Index row = first; row < stop; ++row) {
        total += weight_of(row);
        for (Index f = 0; f < others; ++f) {
          if (f != linked) means[border_row(levels[row * others + f])] += weight_of(row);
        }
      }
      for (Index i = 0; i < pitch; ++i) means[i] /= total;
    }
    ++run_groups;
    if (incidence.has_one_level(group, linked)) continue;  // which its mean takes out

    touched.clear();
    for (Index row = first; row < stop; ++row) {
      const std::int32_t level = levels[row * others + linked];
      if (shares[level] == 0.0) touched.push_back(level);
      shares[level] += weight_of(row);
      add_dummies(level, row);
    }
    for (std::size_t a = 0; a < touched.size(); ++a) {
      const double share = shares[touched[a]];
      remove_means(touched[a], share);
      for (std::size_t b = 0; b < a; ++b) {
        part.links.emplace_back(touched[a], touched[b], -share * (shares[touched[b]] / total));
      }
    }
    for (const std::int32_t level : touched) shares[level] = 0.0;
  }
  end_run();
  return part;
}

// The links act on differences, so a constant in any connected set of levels gives exactly zero.
template <Index kRows>
void FormedSystem::multiply_rows(const double* in, double* out) const {
  constexpr Index kPackets = kRows / Lanes::kCount;
  const int* const starts = links_.outerIndexPtr();
  const int* const ends = links_.innerIndexPtr();
  const double* const values = links_.valuePtr();
  const Index count = border_count_;
  Lanes given[kMostBorderLevels][kPackets], sums[kMostBorderLevels][kPackets];
  for (Index b = 0; b < count; ++b) {
    for (Index p = 0; p < kPackets; ++p) {
      given[b][p] = Lanes::load(in + kRows * border_level(b) + p * Lanes::kCount);
      sums[b][p] = 0.0;
    }
  }
  for (Index j = 0; j < links_.cols(); ++j) {
    const double* const column = border_.data() + border_.rows() * j;
    Lanes own[kPackets], sum[kPackets];
    HETFAST_UNROLL
    for (Index p = 0; p < kPackets; ++p) {
      own[p] = Lanes::load(in + kRows * j + p * Lanes::kCount), sum[p] = 0.0;
    }
    for (Index b = 0; b < count; ++b) {
      const Lanes element = column[b];
      HETFAST_UNROLL
      for (Index p = 0; p < kPackets; ++p) {
        sum[p] = multiply_add(element, given[b][p], sum[p]);
        sums[b][p] = multiply_add(element, own[p], sums[b][p]);
      }
    }
    for (int at = starts[j]; at < starts[j + 1]; ++at) {
      HETFAST_UNROLL
      for (Index p = 0; p < kPackets; ++p) {
        const Lanes other = Lanes::load(in + kRows * ends[at] + p * Lanes::kCount);
        sum[p] = multiply_add(values[at], other - own[p], sum[p]);
      }
    }
    HETFAST_UNROLL
    for (Index p = 0; p < kPackets; ++p) sum[p].store(out + kRows * j + p * Lanes::kCount);
  }
  for (Index b = 0; b < count; ++b) {
    for (Index p = 0; p < kPackets; ++p) {
      sums[b][p].store(out + kRows * border_level(b) + p * Lanes::kCount);
    }
  }
}

void FormedSystem::multiply(const Matrix& in, Matrix& out) const {
  in.rows() == kBlockRows ? multiply_rows<kBlockRows>(in.data(), out.data())
                          : multiply_rows<kBlockRows / 2>(in.data(), out.data());
}

bool FormedSystem::has_long_paths() const {
  std::vector<int> depths(links_.cols(), 0), queue;
  for (int root = 0; root < links_.cols(); ++root) {
    if (depths[root] > 0) continue;
    depths[root] = 1;
    queue.assign(1, root);
    for (std::size_t next = 0; next < queue.size(); ++next) {
      const int level = queue[next];
      if (depths[level] > kLongPathLinks) return true;
      for (Eigen::SparseMatrix<double>::InnerIterator at(links_, level); at; ++at) {
        if (depths[at.index()] > 0) continue;
        depths[at.index()] = depths[level] + 1;
        queue.push_back(at.index());
      }
    }
  }
  return false;
}

}  // namespace hetfast

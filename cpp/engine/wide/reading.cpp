#include "engine/wide/reading.hpp"

#include "engine/wide/wide.hpp"

namespace hetfast {
namespace {

constexpr Index kDouble = sizeof(double);
// A round must wait for the one before it, so two strands take turns of this many rows.
constexpr Index kTurn = 2 * Wide::kCount;

// Each packet is the key of one AES round, in four lanes that start from different states.
class WideStrand {
 public:
  HETFAST_INLINE void start() { state_ = seeds(); }
  HETFAST_INLINE void add(Wide values) {
    state_ = round(state_, _mm512_castpd_si512(values.packet));
  }
  HETFAST_INLINE std::uint64_t total_with(WideStrand other) const {
    // Two rounds spread any difference over a whole lane, before the parts are added.
    const __m512i both = round(round(state_, seeds()), other.state_);
    const __m512i all = round(round(both, seeds()), seeds());
    const __m256i four = _mm256_add_epi64(HETFAST_SHUFFLE(extracti64x4_epi64, all, 0),
                                          HETFAST_SHUFFLE(extracti64x4_epi64, all, 1));
    const __m128i two =
        _mm_add_epi64(_mm256_castsi256_si128(four), _mm256_extracti128_si256(four, 1));
    return _mm_cvtsi128_si64(_mm_add_epi64(two, _mm_unpackhi_epi64(two, two)));
  }

 private:
  // The fraction of pi.
  static HETFAST_INLINE __m512i seeds() {
    return _mm512_set_epi32(0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344, 0xA4093822, 0x299F31D0,
                            0x082EFA98, 0xEC4E6C89, 0x452821E6, 0x38D01377, 0xBE5466CF, 0x34E90C6C,
                            0xC0AC29B7, 0xC97C50DD, 0x3F84D5B5, 0xB5470917);
  }
  static HETFAST_INLINE __m512i round(__m512i state, __m512i key) {
    return _mm512_aesenc_epi128(state, key);
  }

  __m512i state_;
};

// If it combines, it adds these columns' terms to `out`, or to zero if they are the first.
template <int kColumns, bool kCombines>
void sum_side_by_side(Inputs given, Index count, std::uint64_t* totals, const double* coefficients,
                      bool are_first, double* out) {
  WideStrand first[kColumns], second[kColumns];
  const double* columns[kColumns];
  Wide factors[kColumns];
  HETFAST_UNROLL
  for (int j = 0; j < kColumns; ++j) {
    first[j].start(), second[j].start();
    columns[j] = given[j];
    factors[j] = kCombines ? coefficients[j] : 0.0;
  }
  const auto take_turn = [&](Index top, WideStrand* strands) __attribute__((always_inline)) {
    HETFAST_UNROLL
    for (Index i = 0; i < kTurn; i += Wide::kCount) {
      Wide combined = kCombines && !are_first ? Wide::load(out + top + i) : Wide(0.0);
      HETFAST_UNROLL
      for (int j = 0; j < kColumns; ++j) {
        const Wide values = in_register(Wide::load(columns[j] + top + i));
        strands[j].add(values);
        // Memory would idle during this loop, so it fetches half of the next tile.
        if (j % 2 == 0) prefetch(reinterpret_cast<const char*>(columns[j] + count + top + i));
        combined = multiply_add(values, factors[j], combined);
      }
      if (kCombines) combined.store(out + top + i);
    }
  };
  for (Index top = 0; top < count; top += 2 * kTurn) {
    take_turn(top, first);
    if (top + kTurn < count) take_turn(top + kTurn, second);
  }
  HETFAST_UNROLL
  for (int j = 0; j < kColumns; ++j) totals[j] = first[j].total_with(second[j]);
}

template <bool kCombines>
void sum_in_groups(Inputs columns, const double* coefficients, Index width, Index count,
                   double* out, std::uint64_t* totals) {
  constexpr Index kWidest = 6;
  static constexpr decltype(&sum_side_by_side<1, kCombines>) kBySpan[kWidest] = {
      sum_side_by_side<1, kCombines>, sum_side_by_side<2, kCombines>,
      sum_side_by_side<3, kCombines>, sum_side_by_side<4, kCombines>,
      sum_side_by_side<5, kCombines>, sum_side_by_side<6, kCombines>};
  for (Index j = 0; j < width; j += kWidest) {
    const Index span = width - j < kWidest ? width - j : kWidest;
    kBySpan[span - 1](columns + j, count, totals + j, kCombines ? coefficients + j : nullptr,
                      j == 0, out);
  }
}

void stretch_sums(Inputs columns, Index width, Index count, std::uint64_t* totals) {
  sum_in_groups<false>(columns, nullptr, width, count, nullptr, totals);
}

// Ways to read eight rows of adjacent columns.
struct FourColumns {
  static constexpr int kCount = 4;

  static HETFAST_INLINE void read(const char* corner, Index stride, Wide* columns) {
    const auto rows = [=](int low, int high) {
      const auto row = [=](int i) {
        return _mm256_loadu_pd(reinterpret_cast<const double*>(corner + i * stride));
      };
      return HETFAST_SHUFFLE(insertf64x4, _mm512_castpd256_pd512(row(low)), row(high), 1);
    };
    const __m512d a = rows(0, 2), b = rows(1, 3), c = rows(4, 6), d = rows(5, 7);
    const __m512d top[] = {HETFAST_SHUFFLE(unpacklo_pd, a, b), HETFAST_SHUFFLE(unpackhi_pd, a, b)};
    const __m512d low[] = {HETFAST_SHUFFLE(unpacklo_pd, c, d), HETFAST_SHUFFLE(unpackhi_pd, c, d)};
    HETFAST_UNROLL
    for (int j = 0; j < 2; ++j) {
      columns[j] = HETFAST_SHUFFLE(shuffle_f64x2, top[j], low[j], 0x88);
      columns[j + 2] = HETFAST_SHUFFLE(shuffle_f64x2, top[j], low[j], 0xDD);
    }
  }
};

struct TwoColumns {
  static constexpr int kCount = 2;

  static HETFAST_INLINE void read(const char* corner, Index stride, Wide* columns) {
    const auto row = [=](int i) { return reinterpret_cast<const double*>(corner + i * stride); };
    const auto every_other = [=](int i) {
      return HETFAST_SHUFFLE(insertf64x4,
                             _mm512_castpd256_pd512(_mm256_loadu2_m128d(row(i + 2), row(i))),
                             _mm256_loadu2_m128d(row(i + 6), row(i + 4)), 1);
    };
    const __m512d even = every_other(0), odd = every_other(1);
    columns[0] = HETFAST_SHUFFLE(unpacklo_pd, even, odd);
    columns[1] = HETFAST_SHUFFLE(unpackhi_pd, even, odd);
  }
};

// Where the rows hold nothing else.
struct OnlyTwoColumns {
  static constexpr int kCount = 2;

  static HETFAST_INLINE void read(const char* corner, Index, Wide* columns) {
    const double* const values = reinterpret_cast<const double*>(corner);
    const __m512d top = _mm512_loadu_pd(values), low = _mm512_loadu_pd(values + Wide::kCount);
    columns[0] = _mm512_permutex2var_pd(top, _mm512_set_epi64(14, 12, 10, 8, 6, 4, 2, 0), low);
    columns[1] = _mm512_permutex2var_pd(top, _mm512_set_epi64(15, 13, 11, 9, 7, 5, 3, 1), low);
  }
};

// A turn's rows at a time, so that the source is read almost in order.
template <bool kFetches, bool kSums>
class WideMover {
 public:
  static void move(const Transposition& task) {
    if (task.columns == 2 && task.stride == 2 * kDouble) return move_only_two(task);
    for (Index first = 0; first < task.columns; first += kPanel) move_panel(task, first);
  }

 private:
  // So many columns are moved together, which keeps their strands on the stack.
  static constexpr Index kPanel = 128;

  // The last kKept columns that the reader takes, of which the first is at `corner`.
  template <class Reader, int kKept>
  HETFAST_INLINE void move_group(const char* corner, Outputs columns, Index top, WideStrand* kept) {
    constexpr int kSkipped = Reader::kCount - kKept;
    WideStrand strands[kKept];
    double* out[kKept];
    HETFAST_UNROLL
    for (int c = 0; c < kKept; ++c) out[c] = columns[c], strands[c] = kept[c];
    HETFAST_UNROLL
    for (Index i = 0; i < kTurn; i += Wide::kCount, corner += Wide::kCount * stride_) {
      asm("" : "+r"(corner), "+r"(ahead_));  // or GCC keeps a pointer for each row, and spills them
      Wide values[Reader::kCount];
      Reader::read(corner - kSkipped * kDouble, stride_, values);
      HETFAST_UNROLL
      for (int c = 0; c < kKept; ++c) {
        if (kFetches) prefetch(ahead_), ahead_ += pace_;
        values[kSkipped + c].store(out[c] + top + i);
        if (kSums) strands[c].add(values[kSkipped + c]);
      }
    }
    HETFAST_UNROLL
    for (int c = 0; c < (kSums ? kKept : 0); ++c) kept[c] = strands[c];
  }

  HETFAST_INLINE void move_strip(const char* row, Index span, Outputs out, Index top,
                                 WideStrand* strands) {
    Index j = 0;
    for (; j + 4 <= span; j += 4)
      move_group<FourColumns, 4>(row + j * kDouble, out + j, top, strands + j);
    if (span & 2) move_group<TwoColumns, 2>(row + j * kDouble, out + j, top, strands + j), j += 2;
    if (span & 1) move_group<TwoColumns, 1>(row + j * kDouble, out + j, top, strands + j);
  }

  static HETFAST_INLINE void ride(const double* values, Index count, WideStrand& strand) {
    HETFAST_UNROLL
    for (Index i = 0; i < kTurn; i += Wide::kCount) {
      strand.add(Wide::load(values + i));
      // The kernels would fetch the next tile's too late for this loop.
      if (kFetches) prefetch(reinterpret_cast<const char*>(values + count + i));
    }
  }

  // With so little to move, the strands would wait for each other unless they stayed in registers.
  static void move_only_two(const Transposition& task) {
    const Index count = task.count;
    const double* const rider = kSums ? task.rider : nullptr;
    double* const out[] = {task.out[0], task.out[1]};
    WideMover mover(task, 0);
    WideStrand first[3], second[3];  // the last is the rider's
    HETFAST_UNROLL
    for (int j = 0; j < 3; ++j) first[j].start(), second[j].start();
    const char* const rows = task.rows;
    for (Index top = 0, next = kTurn; top < count; top += 2 * kTurn, next += 2 * kTurn) {
      mover.move_group<OnlyTwoColumns, 2>(rows + top * 2 * kDouble, out, top, first);
      mover.move_group<OnlyTwoColumns, 2>(rows + next * 2 * kDouble, out, next, second);
      if (rider) ride(rider + top, count, first[2]), ride(rider + next, count, second[2]);
    }
    if (kSums) task.totals[0] = first[0].total_with(second[0]);
    if (kSums) task.totals[1] = first[1].total_with(second[1]);
    if (rider) *task.rider_total = first[2].total_with(second[2]);
  }

  static void move_panel(const Transposition& task, Index first) {
    const Index count = task.count, left = task.columns - first;
    const Index span = left < kPanel ? left : kPanel;
    const double* const rider = kSums && first == 0 ? task.rider : nullptr;
    const Outputs out = task.out + first;
    WideMover mover(task, first);
    WideStrand strands[2][kPanel + 1];  // the one after the span is the rider's
    for (Index j = 0; j <= span; ++j) strands[0][j].start(), strands[1][j].start();
    const char* row = task.rows + first * kDouble;
    for (Index top = 0; top < count; top += kTurn, row += kTurn * mover.stride_) {
      WideStrand* const in_turn = strands[top / kTurn % 2];
      mover.move_strip(row, span, out, top, in_turn);
      if (rider) ride(rider + top, count, in_turn[span]);
    }
    for (Index j = 0; j < (kSums ? span : 0); ++j) {
      task.totals[first + j] = strands[0][j].total_with(strands[1][j]);
    }
    if (rider) *task.rider_total = strands[0][span].total_with(strands[1][span]);
  }

  WideMover(const Transposition& task, Index first)
      : stride_(task.stride),
        pace_(Wide::kCount * task.share),
        ahead_(task.ahead + first * task.count * task.share) {}

  const Index stride_, pace_;
  const char* ahead_;
};

void transpose(const Transposition& task) {
  static constexpr void (*kLoops[2][2])(const Transposition&) = {
      {WideMover<false, false>::move, WideMover<false, true>::move},
      {WideMover<true, false>::move, WideMover<true, true>::move}};
  kLoops[task.share > 0][task.totals != nullptr](task);
}

}  // namespace

constexpr WideReading kWideReading = {transpose, stretch_sums, sum_in_groups<true>};

}  // namespace hetfast

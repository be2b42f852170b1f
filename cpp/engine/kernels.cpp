#include "engine/kernels.hpp"

#include "engine/columns.hpp"
#include "engine/kernel_loops.hpp"
#include "engine/simd.hpp"
#include "engine/stretch_sum.hpp"

namespace hetfast {
namespace {

static_assert(kRowStep % (4 * Lanes::kCount) == 0);

// Wide kernels take rows 32 at a time, and on a short tile they would not repay their warming up.
constexpr Index kWideStep = 32;
constexpr Index kFewestWideRows = 128;

constexpr Kernels kOwnKernels = KernelLoops<Lanes, 1>::table();
const Kernels* long_tile_kernels = &kOwnKernels;
// For a long tile of another length. The products take rows eight at a time, so they can be wide.
Kernels uneven_tile_kernels = kOwnKernels;
const WideReading* chosen_reading = nullptr;

}  // namespace

const Kernels& kernels_for(Index count) {
  if (count < kFewestWideRows) return kOwnKernels;
  return count % kWideStep == 0 ? *long_tile_kernels : uneven_tile_kernels;
}

const WideReading* wide_reading() { return chosen_reading; }

void use_wide_kernels() {
#ifdef HETFAST_WIDE_KERNELS
  long_tile_kernels = &kWideKernels;
  uneven_tile_kernels.add_cross_products = kWideKernels.add_cross_products;
  uneven_tile_kernels.add_products = kWideKernels.add_products;
  if (kHashesByRounds) chosen_reading = &kWideReading;
#else
  require(false, "this module has no AVX-512 kernels");
#endif
}

}  // namespace hetfast

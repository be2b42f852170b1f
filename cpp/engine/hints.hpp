// Hints to the compiler and the processor.
#pragma once

#if defined(__GNUC__)
#define HETFAST_INLINE inline __attribute__((always_inline))
#define HETFAST_UNROLL _Pragma("GCC unroll 16")
#define HETFAST_UNROLL_PAIR _Pragma("GCC unroll 2")
#else
#define HETFAST_INLINE __forceinline
#define HETFAST_UNROLL
#define HETFAST_UNROLL_PAIR
#endif

namespace hetfast {

HETFAST_INLINE void prefetch([[maybe_unused]] const char* address) {
#if defined(__GNUC__)
  __builtin_prefetch(address, 0, 2);
#endif
}

// Into the first-level cache, for a value that is needed within a few dozen rows.
HETFAST_INLINE void prefetch_near([[maybe_unused]] const void* address) {
#if defined(__GNUC__)
  __builtin_prefetch(address, 0, 3);
#endif
}

}  // namespace hetfast

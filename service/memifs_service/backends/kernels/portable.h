// The few things that differ between a GPU and a CPU. NVRTC has no standard headers.
#pragma once

typedef unsigned char u8;
typedef int i32;
typedef unsigned int u32;
typedef long long i64;
typedef unsigned long long u64;

#ifdef __CUDACC__
#define PORTABLE __device__ __forceinline__
PORTABLE u32 fetch_add(u32* cell, u32 amount) { return atomicAdd(cell, amount); }
PORTABLE void raise_flag(u32* cell) { atomicOr(cell, 1u); }
PORTABLE bool is_raised(u32* cell) { return atomicOr(cell, 0u) != 0; }
PORTABLE i32 bit_length(u64 x) { return 64 - __clzll(x); }
PORTABLE i32 bit_count(u64 x) { return __popcll(x); }
#else
// A native launch has its output to itself: threads work on different tiles.
#include <math.h>
#define PORTABLE static inline __attribute__((always_inline))
PORTABLE u32 fetch_add(u32* cell, u32 amount) { return (*cell += amount) - amount; }
PORTABLE void raise_flag(u32* cell) { *cell = 1; }
PORTABLE bool is_raised(u32* cell) { return *cell != 0; }
PORTABLE i32 bit_length(u64 x) { return x ? 64 - __builtin_clzll(x) : 0; }
PORTABLE i32 bit_count(u64 x) { return __builtin_popcountll(x); }
#endif

PORTABLE double larger(double a, double b) { return a > b ? a : b; }
PORTABLE double smaller(double a, double b) { return a < b ? a : b; }

// Affine maps from D dimensions to ROWS. A row holds its D coefficients, then its offset.
template <int ROWS, int D>
PORTABLE void compose(const double* outer, const double* inner, double* result) {
  for (int row = 0; row < ROWS; row++) {
    const double* a = outer + row * (D + 1);
    for (int column = 0; column <= D; column++) {
      double sum = a[0] * inner[column];
      for (int k = 1; k < D; k++) sum += a[k] * inner[k * (D + 1) + column];
      result[row * (D + 1) + column] = column < D ? sum : sum + a[D];
    }
  }
}

// The constrained chaos game. Each walker writes one address, outermost letter first, until the
// composed map has shrunk to nothing, and so makes one point of its state's set.
#pragma once
#include "portable.h"

// The SplitMix64 finaliser (Steele, Lea and Flood, 2014).
PORTABLE u64 mix(u64 x) {
  x += 0x9E3779B97F4A7C15ull;
  x = (x ^ (x >> 30)) * 0xBF58476D1CE4E5B9ull;
  x = (x ^ (x >> 27)) * 0x94D049BB133111EBull;
  return x ^ (x >> 31);
}

PORTABLE double uniform(u64 key) { return (double)(i64)(key >> 11) * 0x1p-53; }

// Van der Corput's order with Owen's scrambling: any run of walkers covers [0, 1) evenly.
PORTABLE u64 stratum(u64 index, i32 bits, u64 key) {
  u64 result = 0;
  for (i32 bit = 0; bit < bits; bit++) {
    u64 prefix = (index & ((1ull << bit) - 1)) | (1ull << bit);
    result = result << 1 | (((index >> bit) ^ mix(key ^ prefix)) & 1);
  }
  return result;
}

// The pool holds 2^bits points for each state, as D planes of `plane` floats.
template <int D>
PORTABLE void walk_point(i32 walker, i32 bits, u64 seed, i32 most_steps, const i32* first,
                         const i32* letter, const i32* target, const double* below,
                         const double* chance, const double* maps, i32 plane, float* pool) {
  const int SIZE = D * (D + 1);
  i32 state = walker >> bits;
  u64 state_key = mix(seed ^ mix(state)), key = mix(state_key + walker);
  double u = ((double)(i64)stratum(walker, bits, state_key) + uniform(key)) / (double)(1 << bits);
  double width = 1, composed[SIZE], next[SIZE];
  for (int i = 0; i < SIZE; i++) composed[i] = i % (D + 2) == 0;
  for (i32 step = 0; step < most_steps; step++) {
    i32 edge = first[state];
    for (i32 end = first[state + 1]; end - edge > 1;) {
      i32 middle = (edge + end) >> 1;
      bool later = below[middle] <= u;
      edge = later ? middle : edge;
      end = later ? end : middle;
    }
    compose<D, D>(composed, maps + letter[edge] * SIZE, next);
    double size = 0;
    for (int i = 0; i < SIZE; i++) {
      composed[i] = next[i];
      if (i % (D + 1) < D) size += fabs(next[i]);
    }
    if (!(size >= 0x1p-18)) break;
    // What is left of u chooses the next letter, until its digits run low.
    state = target[edge];
    u = (u - below[edge]) / chance[edge];
    width *= chance[edge];
    if (width < 0x1p-24) {
      key = mix(key);
      u = uniform(key);
      width = 1;
    }
  }
  for (int row = 0; row < D; row++) {
    // A GPU flushes subnormal floats to zero, so none may arise.
    double x = composed[row * (D + 1) + D];
    pool[(i64)row * plane + walker] = fabs(x) < 0x1p-50 ? 0.0f : (float)x;
  }
}

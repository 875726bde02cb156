// Box counting on Morton keys. In sorted order, the first bit at which two neighbours differ says
// at which scale they part, so one pass counts the boxes of every scale.
#pragma once
#include "portable.h"

// The key of a point of the unit cube, on a grid of 2^levels boxes to a side.
PORTABLE u64 box_key(const double* point, i32 d, i32 levels) {
  double side = (double)(1ll << levels);
  u64 key = 0;
  for (i32 axis = 0; axis < d; axis++) {
    u64 x = (u64)(i64)smaller(larger(point[axis] * side, 0), side - 1);
    if (d == 2) {
      x = (x | x << 16) & 0x0000FFFF0000FFFFull;
      x = (x | x << 8) & 0x00FF00FF00FF00FFull;
      x = (x | x << 4) & 0x0F0F0F0F0F0F0F0Full;
      x = (x | x << 2) & 0x3333333333333333ull;
      x = (x | x << 1) & 0x5555555555555555ull;
    } else if (d == 3) {
      x = (x | x << 32) & 0x001F00000000FFFFull;
      x = (x | x << 16) & 0x001F0000FF0000FFull;
      x = (x | x << 8) & 0x100F00F00F00F00Full;
      x = (x | x << 4) & 0x10C30C30C30C30C3ull;
      x = (x | x << 2) & 0x1249249249249249ull;
    }
    key |= x << axis;
  }
  return key;
}

#define TALLY_BINS 65

// The bin for sorted keys i and i + 1.
PORTABLE i32 parting_bit(const u64* keys, i32 i) { return bit_length(keys[i] ^ keys[i + 1]); }

// A picture needs no sort. `bits` has `across` bytes to a row, and each block of 8 × 8 pixels gives
// its occupied boxes of sides 1, 2 and 4, in three planes of `blocks` bytes.
PORTABLE void count_block(i32 block, i32 blocks, i32 across, const u8* bits, u8* found) {
  const u8* corner = bits + (i64)(block / across) * 8 * across + block % across;
  u64 x = 0;
  for (i32 row = 0; row < 8; row++) x |= (u64)corner[row * across] << 8 * row;
  found[block] = bit_count(x);
  x |= x >> 1;
  x |= x >> 8;
  found[blocks + block] = bit_count(x & 0x0055005500550055ull);
  x |= x >> 2;
  x |= x >> 16;
  found[2 * blocks + block] = bit_count(x & 0x0000001100000011ull);
}

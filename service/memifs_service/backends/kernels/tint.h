// Colour by the whole address. Each letter mixes in its own colour, and leaves the rest of the mix
// to the letters inside it, as in flam3. It is done in integers, so every backend gets one result.
#pragma once
#include "portable.h"

// A tint has four numbers of 16 bits, lowest first: three channels, and the share that is still open.
constexpr i32 TINT_BITS = 16, TINT_MASK = 0xFFFF;
constexpr u64 NO_TINT = 0xFFFFull << 48;
constexpr u64 MIDDLE_TINT = 0x800080008000ull;  // stands in for letters that are never chosen

PORTABLE u64 tinted(u64 outer, u64 inner) {
  u64 open = outer >> 3 * TINT_BITS, result = outer & ~NO_TINT;
  for (int c = 0; c < 4; c++)
    result += (open * (inner >> c * TINT_BITS & TINT_MASK) >> TINT_BITS) << c * TINT_BITS;
  return result;
}

// Red, green and blue in the low three bytes. With a palette of 256, the first channel is a place in it.
PORTABLE u32 colour_of(u64 tint, const u32* palette) {
  if (palette) return palette[tint >> 8 & 255];
  return (u32)((tint >> 8 & 0xFF) | (tint >> 16 & 0xFF00) | (tint >> 24 & 0xFF0000));
}

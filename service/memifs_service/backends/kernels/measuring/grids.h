// Box counting on a full grid of cells, such as a picture: each level is the last one halved.
#pragma once
#include "masses.h"

// Cells of shape (depth, height, width). Floats are multiplied by `scale`, to make integers.
struct Cells {
  void* values;
  i64 bytes, is_float;
  double scale;
  i64 depth, height, width;
};

template <class Value> PORTABLE u64 mass_of(Value value, double) { return value; }
PORTABLE u64 mass_of(double value, double scale) { return value > 0 ? (i64)larger(value * scale, 1.0) : 0; }
PORTABLE u64 mass_of(float value, double scale) { return mass_of((double)value, scale); }

// Calls FUNCTION<Value>(...) with the type of some cells' values.
#define WITH_VALUE_TYPE(cells, FUNCTION, ...)                                         \
  ((cells).is_float ? (cells).bytes == 4 ? FUNCTION<float>(__VA_ARGS__)               \
                                         : FUNCTION<double>(__VA_ARGS__)              \
   : (cells).bytes == 1 ? FUNCTION<u8>(__VA_ARGS__)                                   \
   : (cells).bytes == 2 ? FUNCTION<u16>(__VA_ARGS__)                                  \
   : (cells).bytes == 4 ? FUNCTION<u32>(__VA_ARGS__)                                  \
                        : FUNCTION<u64>(__VA_ARGS__))

// Counts the cells that are not zero, and merges them by twos along each axis into `halved`, which
// starts as zeros. A `skip` of 1 leaves the first cell of an axis without a partner.
// A team takes each row of `halved`.
struct Halve {
  Cells cells;
  i64 skip_x, skip_y, skip_z;
  Cells halved;  // of bytes that say only whether a cell is occupied, or of 64-bit masses
  u64* occupied;
};

template <class Value>
PORTABLE void merge(u8& merged, Value one, Value other, double) { merged |= (one != 0) | (other != 0); }
template <class Value>
PORTABLE void merge(u64& merged, Value one, Value other, double scale) {
  merged += mass_of(one, scale) + mass_of(other, scale);
}

// Returns how many of this lane's cells are not zero.
template <class Value, class Merged>
PORTABLE u32 halve_row(const Halve& call, const Value* __restrict__ row, Merged* __restrict__ halved) {
  const i32 width = call.cells.width, skip = call.skip_x, pairs = (width - skip) / 2;
  const double scale = call.cells.scale;
  u32 occupied = 0;
  for (i32 i = lane(); i < pairs; i += lanes()) {
    Value one = row[skip + 2 * (i64)i], other = row[skip + 2 * (i64)i + 1];
    merge(halved[skip + (i64)i], one, other, scale);
    occupied += (one != 0) + (other != 0);
  }
  if (lane() == 0 && skip) {
    merge(halved[0], row[0], (Value)0, scale);
    occupied += row[0] != 0;
  }
  if (lane() == 0 && skip + 2 * pairs < width) {
    merge(halved[skip + pairs], row[width - 1], (Value)0, scale);
    occupied += row[width - 1] != 0;
  }
  return occupied;
}

template <class Value>
PORTABLE void halve(const Halve& call, i64 item) {
  const Cells &cells = call.cells, &halved = call.halved;
  i64 first_z = (u32)item / (u32)halved.height * 2 - call.skip_z;
  i64 first_y = (u32)item % (u32)halved.height * 2 - call.skip_y;
  u32 occupied = 0;
  for (i64 z = larger(first_z, 0ll); z < smaller(first_z + 2, cells.depth); z++)
    for (i64 y = larger(first_y, 0ll); y < smaller(first_y + 2, cells.height); y++) {
      const Value* row = (const Value*)cells.values + (z * cells.height + y) * cells.width;
      occupied += halved.bytes == 1 ? halve_row(call, row, (u8*)halved.values + item * halved.width)
                                    : halve_row(call, row, (u64*)halved.values + item * halved.width);
    }
  if (occupied) fetch_add(call.occupied, occupied);
}

PORTABLE void run(const Halve& call, i64 item) { WITH_VALUE_TYPE(call.cells, halve, call, item); }

// Bins the masses of the cells that are not zero. A team takes each row.
struct BinCells {
  Cells cells;
  MassBin* bins;
};

template <class Value>
PORTABLE void bin_row(const BinCells& call, i64 item) {
  const Value* row = (const Value*)call.cells.values + item * call.cells.width;
  for (i64 x = lane(); x < call.cells.width; x += lanes())
    if (row[x] != 0) add_to_bins(call.bins, mass_of(row[x], call.cells.scale));
}

PORTABLE void run(const BinCells& call, i64 item) { WITH_VALUE_TYPE(call.cells, bin_row, call, item); }

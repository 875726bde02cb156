// Plotting: a run of ready points goes through one piece's map into a window of the tile.
#pragma once
#include "portable.h"

// Coordinates are in pixels from the piece's own origin, so floats suffice at any zoom.
struct Piece {
  float x[4], y[4];  // three coefficients and an offset
  i32 start, count;  // the run of the pool
  i32 left, right, bottom, top;
  i32 corner;  // the tile's cell at (left, bottom)
};

template <int D>
PORTABLE float coordinate(const float* row, const float* point, i64 plane) {
  float sum = row[0] * point[0] + row[1] * point[plane];
  if (D == 3) sum += row[2] * point[2 * plane];
  return sum + row[3];
}

// Where a point lands, counted from the window's corner in rows of `stride`, or else `miss`.
template <int D>
PORTABLE i32 cell_of(const Piece& piece, const float* point, i64 plane, i32 stride, i32 miss) {
  float x = coordinate<D>(piece.x, point, plane), y = coordinate<D>(piece.y, point, plane);
  bool inside = (x >= (float)piece.left) & (x < (float)piece.right) & (y >= (float)piece.bottom) &
                (y < (float)piece.top);
  i32 column = (i32)(inside ? x : 0.0f) - piece.left, row = (i32)(inside ? y : 0.0f) - piece.bottom;
  return inside ? row * stride + column : miss;
}

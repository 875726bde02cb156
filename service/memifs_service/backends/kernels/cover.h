// The deterministic algorithm: split each piece, mark a pixel that each child certainly meets, and
// keep the children that could still meet an unmarked pixel.
#pragma once
#include "portable.h"

// Boxes are drawn in by this many pixels, so that a cell is not taken to meet its neighbours.
#define HAIR 0x1p-16
#define MOST_CHECKED 64

// Along one axis, in pixels: the box of a state's set and a point of it, and the frame's half-side.
struct Span {
  double low, high, point, reach;
};

template <int D>
PORTABLE Span span_of(const double* row, const double* box) {
  double reach = 0, middle = 0, half = 0, point = 0;
  for (int k = 0; k < D; k++) {
    reach += fabs(row[k]);
    middle += row[k] * box[k];
    half += fabs(row[k]) * box[D + k];
    point += row[k] * box[2 * D + k];
  }
  double inner = larger(reach - HAIR, 0);
  return {row[D] + smaller(larger(middle - (half + HAIR), -inner), inner),
          row[D] + smaller(larger(middle + (half + HAIR), -inner), inner), row[D] + point, reach};
}

// The pixels of a tile from `low` to `high` along one axis. There are none if first > last.
struct Run {
  i32 first, last;
};

PORTABLE Run run_of(double low, double high, i32 start, i32 length) {
  return {(i32)smaller(larger(floor(low) - start, 0), length),
          (i32)larger(smaller(floor(high) - start, length - 1), -1)};
}

// A point on the line between two pixels does not say which of them its address leads to.
PORTABLE bool is_clear(double x) { return fabs(x - floor(x) - 0.5) < 0.5 - 2 * HAIR; }

// A piece is two rows of a map, then its state and its layer.
template <int D>
PORTABLE void cover_piece(i32 index, const double* pieces, const i32* first, const i32* letter,
                          const i32* target, const double* maps, const double* boxes, double finest,
                          i32 left, i32 bottom, i32 width, i32 height, i32 stride, u32* tile,
                          double* children, u32* count) {
  const int MAP = 2 * (D + 1);
  const double* piece = pieces + (i64)index * (MAP + 2);
  i32 state = (i32)piece[MAP];
  u32* layer = tile + (i64)piece[MAP + 1] * height * stride;
  for (i32 edge = first[state]; edge < first[state + 1]; edge++) {
    double child[MAP];
    compose<2, D>(piece, maps + letter[edge] * D * (D + 1), child);
    const double* box = boxes + (i64)target[edge] * 3 * D;
    Span x = span_of<D>(child, box), y = span_of<D>(child + D + 1, box);
    bool last = larger(x.reach, y.reach) < finest ||
                (floor(x.low) == floor(x.high) && floor(y.low) == floor(y.high));
    if (last || (is_clear(x.point) && is_clear(y.point))) {
      Run across = run_of(last ? x.low : x.point, last ? x.high : x.point, left, width);
      Run up = run_of(last ? y.low : y.point, last ? y.high : y.point, bottom, height);
      for (i32 j = up.first; j <= up.last; j++)
        for (i32 i = across.first; i <= across.last; i++) raise_flag(layer + j * stride + i);
    }
    if (last) continue;
    // The margin holds all that descendants could mark, so the order of work changes nothing.
    Run across = run_of(x.low - 3 * finest, x.high + 3 * finest, left, width);
    Run up = run_of(y.low - 3 * finest, y.high + 3 * finest, bottom, height);
    bool unmarked = (across.last - across.first + 1) * (up.last - up.first + 1) > MOST_CHECKED;
    for (i32 j = up.first; j <= up.last && !unmarked; j++)
      for (i32 i = across.first; i <= across.last && !unmarked; i++)
        unmarked = !is_raised(layer + j * stride + i);
    if (!unmarked) continue;
    double* kept = children + (i64)fetch_add(count, 1) * (MAP + 2);
    for (int i = 0; i < MAP; i++) kept[i] = child[i];
    kept[MAP] = target[edge];
    kept[MAP + 1] = piece[MAP + 1];
  }
}

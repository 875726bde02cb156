// The chaos game without waste. The descent shares the samples among the pieces, and each small
// piece then stamps a run of the pool's points through its map.
#pragma once
#include "walk.h"

// A rectangle of a picture's pixels, with row 0 at the bottom, and a layer of cells for each colour.
// Each row ends with at least SPARE_CELLS that are no part of the picture.
struct Counters {
  void* cells;
  i64 cell_bytes;
  i64 layers;
  i64 left, bottom, width, height, stride;
};
constexpr i32 SPARE_CELLS = 16;

// Coordinates are in pixels from the piece's own corner, so floats suffice at any zoom, and its
// points are the same in any tile.
struct Stamp {
  float x[4], y[4];  // three coefficients and an offset
  i32 start, count;  // the run of the pool
  i32 left, right, bottom, top;  // the window: its part of the tile
  i32 corner;  // the tile's cell at (left, bottom)
  i32 is_clipped;  // whether some points may fall outside the window
  u64 tint;
};

// When a piece is small and light enough to be stamped. It takes no more points than the pool has
// for its state, so none is used twice.
struct StampRule {
  i64 pool_bits;
  double widest;  // a piece with more than `few_samples` is split until it is this narrow
  double few_samples;
  double longest_reach;  // beyond this, the pool's points are too rough
};

struct ShareSamples {
  static constexpr Inheritance INHERITANCE = SAMPLES;
  static constexpr bool ON_PLANE = true, IN_SPACE = false;
  Counters tile;
  StampRule rule;
  i64 most_samples;  // for one launch
  const u32* palette;  // as for colour_of
};

// In pixels: the rounding of a float as large as the longest reach.
constexpr double FLOAT_SLACK = 0x1p-8;

// A piece's box, with room for the error of the pool's points, and for rounding in floats.
PORTABLE Interval loose(const Span& span, double frame) {
  double half = span.half + span.reach * frame * (2 * POOL_ERROR) + FLOAT_SLACK;
  return {span.offset + span.middle - half, span.offset + span.middle + half};
}

PORTABLE bool meets(Interval interval, i64 start, i64 length) {
  return interval.high >= start && interval.low < start + length;
}

// With tints, a tile has four layers of 64 bits: red, green, blue, and what they lack of white. So
// the layers' sum is always this many times the samples.
constexpr i32 WHITE_SUM = 3 * 255;

PORTABLE void add_colour(const Counters& tile, i64 cell, u32 colour, u64 samples) {
  u64 lack = WHITE_SUM, *layer = (u64*)tile.cells + cell;
  for (int c = 0; c < 3; c++, layer += tile.height * tile.stride) {
    fetch_add(layer, samples * (colour >> 8 * c & 255));
    lack -= colour >> 8 * c & 255;
  }
  fetch_add(layer, samples * lack);
}

// A piece that lies within one pixel needs no points. Returns whether this one does.
template <int D>
PORTABLE bool count_whole(const Descent<ShareSamples>& descent, const Piece<2, D>& piece,
                          const Span& x, const Span& y) {
  Interval across = tight(x, descent.tree.frame), up = tight(y, descent.tree.frame);
  double column = floor(across.low), row = floor(up.low);
  if (column != floor(across.high) || row != floor(up.high)) return false;
  const Counters& tile = descent.action.tile;
  if (meets({column, column}, tile.left, tile.width) && meets({row, row}, tile.bottom, tile.height)) {
    i64 cell = (piece.label * tile.height + (i64)row - tile.bottom) * tile.stride;
    cell += (i64)column - tile.left;
    if (descent.tree.tints) {
      u32 colour = colour_of(tinted(piece.tint, MIDDLE_TINT), descent.action.palette);
      add_colour(tile, cell, colour, (i64)piece.weight);
    } else if (tile.cell_bytes == 4) {
      fetch_add((u32*)tile.cells + cell, (i64)piece.weight);
    } else {
      fetch_add((u64*)tile.cells + cell, (i64)piece.weight);
    }
  }
  return true;
}

// One axis of a stamp. Returns the first pixel of its window, counted from the tile's.
template <int D>
PORTABLE i32 set_axis(const double* row, Interval box, i64 start, i64 length, float* floats,
                      i32& first, i32& end) {
  double origin = floor(larger(box.low, 0.0)), near = larger(origin, (double)start);
  for (int k = 0; k < 3; k++) floats[k] = k < D ? normal_float(row[k]) : 0.0f;
  floats[3] = normal_float(row[D] - origin);
  first = (i32)(near - origin);
  end = (i32)(smaller(floor(box.high) + 1, (double)(start + length)) - origin);
  return (i32)(near - start);
}

template <int D>
PORTABLE Verdict visit(const Descent<ShareSamples>& descent, const Piece<2, D>& piece) {
  const ShareSamples& action = descent.action;
  const Counters& tile = action.tile;
  Span x = span_of(descent.tree, piece, 0), y = span_of(descent.tree, piece, 1);
  Interval across = loose(x, descent.tree.frame), up = loose(y, descent.tree.frame);
  if (!meets(across, tile.left, tile.width) || !meets(up, tile.bottom, tile.height)) return DONE;
  const StampRule& rule = action.rule;
  i64 samples = (i64)piece.weight, pool = 1ll << rule.pool_bits;
  // Its points may differ in colour, so a tinted piece is stamped if it can be.
  if ((!descent.tree.tints || samples > pool) && count_whole(descent, piece, x, y)) return DONE;
  if (samples > pool || larger(x.reach, y.reach) > rule.longest_reach) return SPLIT;
  if (2 * larger(x.half, y.half) > rule.widest && piece.weight > rule.few_samples) return SPLIT;

  u64* planned = &descent.frontier.totals->samples;
  Stamp* stamp = (i64)peek(planned) < action.most_samples ? reserve<Stamp>(descent.frontier, 1) : nullptr;
  if (!stamp) return LATER;
  fetch_add(planned, samples);
  i32 column = set_axis<D>(piece.map[0], across, tile.left, tile.width, stamp->x, stamp->left, stamp->right);
  i32 row = set_axis<D>(piece.map[1], up, tile.bottom, tile.height, stamp->y, stamp->bottom, stamp->top);
  stamp->corner = (i32)((piece.label * tile.height + row) * tile.stride + column);
  stamp->is_clipped = across.low < tile.left || across.high >= tile.left + tile.width ||
                      up.low < tile.bottom || up.high >= tile.bottom + tile.height;
  stamp->count = (i32)samples;
  stamp->tint = piece.tint;
  stamp->start = (i32)(piece.state * pool + (i64)(uniform(mix(~piece.key)) * (pool - samples + 1)));
  return DONE;
}

// A team to a stamp.
struct Plot {
  i64 d;
  const Stamp* stamps;
  const float* pool;
  i64 pool_size;
  Counters tile;
};

template <int D>
PORTABLE float coordinate(const float* row, const float* point, i64 pool_size) {
  float sum = row[0] * point[0] + row[1] * point[pool_size];
  if (D == 3) sum += row[2] * point[2 * pool_size];
  return sum + row[3];
}

// Where a point lands, counted from the window's corner in rows of `stride`, or else `miss`.
template <int D, bool IS_CLIPPED>
PORTABLE i32 cell_of(const Stamp& stamp, const float* point, i64 pool_size, i32 stride, i32 miss) {
  float x = coordinate<D>(stamp.x, point, pool_size), y = coordinate<D>(stamp.y, point, pool_size);
  if (!IS_CLIPPED) return (i32)y * stride + (i32)x;
  bool is_inside = (x >= (float)stamp.left) & (x < (float)stamp.right) &
                   (y >= (float)stamp.bottom) & (y < (float)stamp.top);
  i32 column = (i32)(is_inside ? x : 0.0f) - stamp.left, row = (i32)(is_inside ? y : 0.0f) - stamp.bottom;
  return is_inside ? row * stride + column : miss;
}

#ifdef __CUDACC__
// 18 KiB, so that shared memory leaves room for three blocks or more on a multiprocessor.
constexpr i32 WINDOW_CELLS = 4608;

// Neighbouring threads read neighbouring points. A small, crowded window is counted in shared
// memory, where atomics are quicker, and is then added to the tile.
template <int D, class Cell>
PORTABLE void plot(const Plot& call, const Stamp stamp, Cell* corner, u32* window) {
  i32 width = stamp.right - stamp.left, cells = width * (stamp.top - stamp.bottom);
  bool is_crowded = cells <= WINDOW_CELLS && cells <= stamp.count;
  if (is_crowded) {
    for (i32 i = lane(); i < cells; i += lanes()) window[i] = 0;
    barrier();
  }
  for (i32 i = lane(); i < stamp.count; i += lanes()) {
    const float* point = call.pool + stamp.start + i;
    i32 cell = cell_of<D, true>(stamp, point, call.pool_size, is_crowded ? width : call.tile.stride, -1);
    if (cell >= 0 && is_crowded) fetch_add(window + cell, 1);
    if (cell >= 0 && !is_crowded) fetch_add(corner + cell, 1);
  }
  if (is_crowded) {
    barrier();
    for (i32 i = lane(); i < cells; i += lanes())
      if (window[i]) fetch_add(corner + i / width * call.tile.stride + i % width, window[i]);
  }
}
#else
constexpr i32 WINDOW_CELLS = 1;  // the cache does a window's work
// Short enough that the processor finds one batch's cells while it still counts the last one's.
constexpr i32 BATCH = 64;

// Cells are found in vectors, and then counted with no branch: a miss goes to a spare cell.
template <int D, bool IS_CLIPPED, class Cell>
PORTABLE void plot_batch(const Plot& call, const Stamp& stamp, i32 done, i32 count, Cell* corner) {
  const i32 stride = call.tile.stride, spare = stride - SPARE_CELLS - stamp.corner;
  const float* points = call.pool + stamp.start + done;
  i32 cells[BATCH];
  for (i32 i = 0; i < count; i++)
    cells[i] = cell_of<D, IS_CLIPPED>(stamp, points + i, call.pool_size, stride, spare + i % SPARE_CELLS);
#pragma GCC unroll 8
  for (i32 i = 0; i < count; i++) {
    Cell* cell = corner + cells[i];
    asm("" : "+r"(cell));  // on x86, an increment through a plain pointer takes fewer micro-operations
    ++*cell;
  }
}

template <int D, class Cell>
PORTABLE void plot(const Plot& call, const Stamp stamp, Cell* corner, u32*) {
  i32 done = 0;
  if (stamp.is_clipped)
    for (; done + BATCH <= stamp.count; done += BATCH) plot_batch<D, true>(call, stamp, done, BATCH, corner);
  else
    for (; done + BATCH <= stamp.count; done += BATCH) plot_batch<D, false>(call, stamp, done, BATCH, corner);
  plot_batch<D, true>(call, stamp, done, stamp.count - done, corner);
}
#endif

PORTABLE void run(const Plot& call, i64 item) {
  TEAM_MEMORY u32 window[WINDOW_CELLS];
  const Stamp& stamp = call.stamps[item];
  if (call.tile.cell_bytes == 4) {
    u32* corner = (u32*)call.tile.cells + stamp.corner;
    call.d == 2 ? plot<2>(call, stamp, corner, window) : plot<3>(call, stamp, corner, window);
  } else {
    u64* corner = (u64*)call.tile.cells + stamp.corner;
    call.d == 2 ? plot<2>(call, stamp, corner, window) : plot<3>(call, stamp, corner, window);
  }
}

// As `Plot`, where each point has a tint.
struct PlotColours {
  Plot plot;
  const u64* pool_tints;
  const u32* palette;
};

template <int D>
PORTABLE void plot_colours(const PlotColours& call, const Stamp stamp) {
  const Plot plot = call.plot;
  for (i32 i = lane(); i < stamp.count; i += lanes()) {
    i32 cell = cell_of<D, true>(stamp, plot.pool + stamp.start + i, plot.pool_size, plot.tile.stride, -1);
    u32 colour = colour_of(tinted(stamp.tint, call.pool_tints[stamp.start + i]), call.palette);
    if (cell >= 0) add_colour(plot.tile, stamp.corner + cell, colour, 1);
  }
}

PORTABLE void run(const PlotColours& call, i64 item) {
  const Stamp& stamp = call.plot.stamps[item];
  call.plot.d == 2 ? plot_colours<2>(call, stamp) : plot_colours<3>(call, stamp);
}

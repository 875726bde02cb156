// The GPU's entry points. Each takes the number of items first, as native.cpp does.
#include "portable.h"
#include "boxes.h"
#include "cover.h"
#include "plot.h"
#include "walk.h"

#define KERNEL extern "C" __global__ void
#define WINDOW_CELLS 4608

PORTABLE i32 item() { return blockIdx.x * blockDim.x + threadIdx.x; }

KERNEL walk(i32 items, i32 d, i32 begin, i32 bits, u64 seed, i32 most_steps, const i32* first,
            const i32* letter, const i32* target, const double* below, const double* chance,
            const double* maps, i32 plane, float* pool) {
  if (item() >= items) return;
  i32 i = begin + item();
  if (d == 2)
    walk_point<2>(i, bits, seed, most_steps, first, letter, target, below, chance, maps, plane, pool);
  else
    walk_point<3>(i, bits, seed, most_steps, first, letter, target, below, chance, maps, plane, pool);
}

// A block to a piece. Neighbouring threads read neighbouring points, and a small, crowded window
// is counted in shared memory.
KERNEL plot(i32 items, i32 d, const Piece* pieces, const float* pool, i32 plane, i32 stride,
            u32* tile) {
  __shared__ u32 window[WINDOW_CELLS];
  if ((i32)blockIdx.x >= items) return;
  const Piece piece = pieces[blockIdx.x];
  i32 width = piece.right - piece.left, cells = width * (piece.top - piece.bottom);
  bool crowded = cells <= WINDOW_CELLS && cells <= piece.count;
  if (crowded) {
    for (i32 i = threadIdx.x; i < cells; i += blockDim.x) window[i] = 0;
    __syncthreads();
  }
  for (i32 i = threadIdx.x; i < piece.count; i += blockDim.x) {
    const float* point = pool + piece.start + i;
    i32 row = crowded ? width : stride;
    i32 cell = d == 2 ? cell_of<2>(piece, point, plane, row, -1)
                      : cell_of<3>(piece, point, plane, row, -1);
    if (cell >= 0 && crowded) fetch_add(window + cell, 1);
    if (cell >= 0 && !crowded) fetch_add(tile + piece.corner + cell, 1);
  }
  if (crowded) {
    __syncthreads();
    for (i32 i = threadIdx.x; i < cells; i += blockDim.x)
      if (window[i]) fetch_add(tile + piece.corner + i / width * stride + i % width, window[i]);
  }
}

KERNEL cover(i32 items, i32 d, const double* pieces, const i32* first, const i32* letter,
             const i32* target, const double* maps, const double* boxes, double finest, i32 left,
             i32 bottom, i32 width, i32 height, i32 stride, u32* tile, double* children,
             u32* count) {
  if (item() >= items) return;
  if (d == 2)
    cover_piece<2>(item(), pieces, first, letter, target, maps, boxes, finest, left, bottom, width,
                   height, stride, tile, children, count);
  else
    cover_piece<3>(item(), pieces, first, letter, target, maps, boxes, finest, left, bottom, width,
                   height, stride, tile, children, count);
}

KERNEL box_keys(i32 items, i32 d, i32 levels, const double* points, u64* keys) {
  if (item() < items) keys[item()] = box_key(points + (i64)item() * d, d, levels);
}

KERNEL tally(i32 items, const u64* keys, u32* bins) {
  __shared__ u32 own[TALLY_BINS];
  for (i32 i = threadIdx.x; i < TALLY_BINS; i += blockDim.x) own[i] = 0;
  __syncthreads();
  if (item() < items) fetch_add(own + parting_bit(keys, item()), 1);
  __syncthreads();
  for (i32 i = threadIdx.x; i < TALLY_BINS; i += blockDim.x)
    if (own[i]) fetch_add(bins + i, own[i]);
}

KERNEL count_blocks(i32 items, i32 across, const u8* bits, u8* found) {
  if (item() < items) count_block(item(), items, across, bits, found);
}

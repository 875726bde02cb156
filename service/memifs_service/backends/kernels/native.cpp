// The CPU's entry points: a loop around each kernel's body, with the arguments of cuda.cu.
#include "boxes.h"
#include "cover.h"
#include "plot.h"
#include "walk.h"

// The loader picks the clone that the processor can run.
#if defined(__x86_64__) && defined(__GLIBC__)
#define KERNEL extern "C" __attribute__((target_clones("avx2", "default"))) void
#else
#define KERNEL extern "C" void
#endif

KERNEL walk(i32 items, i32 d, i32 begin, i32 bits, u64 seed, i32 most_steps, const i32* first,
            const i32* letter, const i32* target, const double* below, const double* chance,
            const double* maps, i32 plane, float* pool) {
  for (i32 i = begin; i < begin + items; i++)
    if (d == 2)
      walk_point<2>(i, bits, seed, most_steps, first, letter, target, below, chance, maps, plane, pool);
    else
      walk_point<3>(i, bits, seed, most_steps, first, letter, target, below, chance, maps, plane, pool);
}

// Cells are found in vectors, and then counted with no branch: a miss is counted in the 16 spare
// cells that end each row.
template <int D>
PORTABLE void plot_piece(const Piece piece, const float* pool, i32 plane, i32 stride, u32* tile) {
  const i32 BATCH = 256, spare = stride - 16 - piece.corner;
  i32 cells[BATCH];
  u32* corner = tile + piece.corner;
  for (i32 done = 0; done < piece.count; done += BATCH) {
    const float* points = pool + piece.start + done;
    i32 count = piece.count - done < BATCH ? piece.count - done : BATCH;
    for (i32 i = 0; i < count; i++)
      cells[i] = cell_of<D>(piece, points + i, plane, stride, spare + (i & 15));
#pragma GCC unroll 8
    for (i32 i = 0; i < count; i++) corner[cells[i]]++;
  }
}

KERNEL plot(i32 items, i32 d, const Piece* pieces, const float* pool, i32 plane, i32 stride,
            u32* tile) {
  for (i32 i = 0; i < items; i++)
    if (d == 2)
      plot_piece<2>(pieces[i], pool, plane, stride, tile);
    else
      plot_piece<3>(pieces[i], pool, plane, stride, tile);
}

KERNEL cover(i32 items, i32 d, const double* pieces, const i32* first, const i32* letter,
             const i32* target, const double* maps, const double* boxes, double finest, i32 left,
             i32 bottom, i32 width, i32 height, i32 stride, u32* tile, double* children,
             u32* count) {
  for (i32 i = 0; i < items; i++)
    if (d == 2)
      cover_piece<2>(i, pieces, first, letter, target, maps, boxes, finest, left, bottom, width,
                     height, stride, tile, children, count);
    else
      cover_piece<3>(i, pieces, first, letter, target, maps, boxes, finest, left, bottom, width,
                     height, stride, tile, children, count);
}

KERNEL box_keys(i32 items, i32 d, i32 levels, const double* points, u64* keys) {
  for (i32 i = 0; i < items; i++) keys[i] = box_key(points + (i64)i * d, d, levels);
}

KERNEL tally(i32 items, const u64* keys, u32* bins) {
  for (i32 i = 0; i < items; i++) bins[parting_bit(keys, i)]++;
}

KERNEL count_blocks(i32 items, i32 across, const u8* bits, u8* found) {
  for (i32 i = 0; i < items; i++) count_block(i, items, across, bits, found);
}

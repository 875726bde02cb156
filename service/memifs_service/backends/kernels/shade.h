// From a tile's counters to a file's pixels. Counts are kept in strips of a few rows, without their
// blank ends and in as few bytes as they need, until every tile is done and the tone curve is known.
#pragma once
#include "chaos.h"

constexpr i32 STRIP_ROWS = 32;
constexpr i32 TONE_BIN_BITS = 5, TONE_BINS = (65 - TONE_BIN_BITS) << TONE_BIN_BITS;

// `left` is counted from the tile's right side, so that every field starts as zero and only rises.
struct StripSummary {
  u64 left, right, peak, total;
};

// Sums up each strip, from the top, and adds the pixels' counts to a histogram. A team takes each.
struct Summarize {
  Counters tile;
  StripSummary* strips;
  u64* histogram;
};

// Blank runs of this many cells are passed over with one test. Rows have room for whole runs.
constexpr i32 RUN_CELLS = SPARE_CELLS;

template <class Cell>
PORTABLE void summarize(const Summarize& call, i64 item, u32* histogram) {
  const Counters tile = call.tile;
  const i64 top = tile.height - 1 - item * STRIP_ROWS, plane = tile.height * tile.stride;
  StripSummary own = {};
  for (i64 y = top; y > larger(top - STRIP_ROWS, -1ll); y--)
    for (i64 x = lane() * RUN_CELLS; x < tile.width; x += lanes() * RUN_CELLS) {
      const Cell* cells = (const Cell*)tile.cells + y * tile.stride + x;
      Cell any = 0;
      for (i64 layer = 0; layer < tile.layers; layer++)
        for (i32 i = 0; i < RUN_CELLS; i++) any |= cells[layer * plane + i];
      if (!any) continue;
      u64 before = own.total;
      for (i32 i = 0; i < smaller((i64)RUN_CELLS, tile.width - x); i++) {
        u64 count = cells[i];
        for (i64 layer = 1; layer < tile.layers; layer++) count += cells[layer * plane + i];
        own.total += count;
        own.peak = larger(own.peak, count);
        if (call.histogram) fetch_add(histogram + log_bin(count, TONE_BIN_BITS), 1);
      }
      if (own.total == before) continue;  // it was the spare cells that were not blank
      own.left = larger(own.left, (u64)(tile.width - x));
      own.right = larger(own.right, (u64)smaller(x + RUN_CELLS, tile.width));
    }
  if (!own.total) return;
  StripSummary& strip = call.strips[item];
  raise_to(&strip.left, own.left);
  raise_to(&strip.right, own.right);
  raise_to(&strip.peak, own.peak);
  fetch_add(&strip.total, own.total);
}

PORTABLE void run(const Summarize& call, i64 item) {
  TEAM_MEMORY u32 histogram[TONE_BINS];
  for (i32 i = lane(); i < TONE_BINS; i += lanes()) histogram[i] = 0;
  barrier();
  if (call.tile.cell_bytes == 1) summarize<u8>(call, item, histogram);
  if (call.tile.cell_bytes == 4) summarize<u32>(call, item, histogram);
  if (call.tile.cell_bytes == 8) summarize<u64>(call, item, histogram);
  barrier();
  for (i32 i = 1 + lane(); i < TONE_BINS; i += lanes())  // bin 0 holds the blank pixels
    if (histogram[i]) fetch_add(call.histogram + i, histogram[i]);
}

// Counts of shape (layers, rows, width), top row first, that start at the byte `start` of some data.
struct Strip {
  i64 top, left, rows, width, bytes, start;
};

// Copies the counters into strips. A team takes each row of each strip.
struct Pack {
  Counters tile;
  i64 top;  // the picture's row at the top of the tile
  const Strip* strips;
  u8* data;
};

template <class Cell, class Count>
PORTABLE void pack_row(const Pack& call, const Strip strip, i64 row) {
  const Counters tile = call.tile;
  i64 y = tile.height - 1 - (strip.top + row - call.top);
  for (i64 layer = 0; layer < tile.layers; layer++) {
    const Cell* from = (const Cell*)tile.cells + (layer * tile.height + y) * tile.stride;
    Count* to = (Count*)(call.data + strip.start) + (layer * strip.rows + row) * strip.width;
    for (i64 x = lane(); x < strip.width; x += lanes()) to[x] = (Count)from[strip.left - tile.left + x];
  }
}

template <class Cell>
PORTABLE void pack(const Pack& call, const Strip& strip, i64 row) {
  if (strip.bytes == 1) pack_row<Cell, u8>(call, strip, row);
  if (strip.bytes == 2) pack_row<Cell, u16>(call, strip, row);
  if (strip.bytes == 4) pack_row<Cell, u32>(call, strip, row);
  if (strip.bytes == 8) pack_row<Cell, u64>(call, strip, row);
}

PORTABLE void run(const Pack& call, i64 item) {
  const Strip& strip = call.strips[item / STRIP_ROWS];
  i64 row = item % STRIP_ROWS;
  if (row >= strip.rows) return;
  if (call.tile.cell_bytes == 1) pack<u8>(call, strip, row);
  if (call.tile.cell_bytes == 4) pack<u32>(call, strip, row);
  if (call.tile.cell_bytes == 8) pack<u64>(call, strip, row);
}

// Rows as a PNG has them: a byte that names no filter, and then big-endian RGB or RGBA.
struct Scanlines {
  u8* bytes;
  i64 top;  // the picture's row at the start of `bytes`, before anti-aliasing
  i64 row_bytes, channels, channel_bytes;
};

// Sets every row to `blank`. A team takes each.
struct Clear {
  Scanlines lines;
  const u8* blank;
};

PORTABLE void run(const Clear& call, i64 item) {
  u8* __restrict__ to = call.lines.bytes + item * call.lines.row_bytes;
  const u8* __restrict__ from = call.blank;
  for (i64 i = lane(), end = call.lines.row_bytes; i < end; i += lanes()) to[i] = from[i];
}

// Premultiplied colour, and coverage.
struct Ink {
  float channel[4];
};

// The tone curve, as tables with a place for each count, which is first rounded up to a multiple
// of 2^shift. Counts past the end take the last place.
struct ToneCurve {
  i64 shift, last;
  const Ink* inks;
  const u64* pixels;  // each ink's finished pixel, lowest byte first
  const Ink* layer_colours;
  const Ink* background;
  i64 highlights;  // a colour that is too bright is clipped at -1, dimmed at 0, and paled at 1
};

// Writes the pixels of some strips. Each is the mean of `across` × `down` cells' inks. A team takes
// each row of pixels of each strip.
struct Shade {
  const Strip* strips;
  const u8* data;
  i64 layers, across, down;
  ToneCurve curve;
  Scanlines lines;
};

PORTABLE i64 place_of(const ToneCurve& curve, u64 count) {
  return smaller((i64)((count + (1ull << curve.shift) - 1) >> curve.shift), curve.last);
}

// With several layers, the curve gives only a gain and the coverage, and the counts mix the colours.
template <class Count>
PORTABLE Ink ink_of(const Shade& call, const Count* cell, i64 plane) {
  if (call.layers == 1) return call.curve.inks[place_of(call.curve, *cell)];
  u64 total = 0;
  Ink ink = {};
  for (i64 layer = 0; layer < call.layers; layer++) {
    total += cell[layer * plane];
    for (int c = 0; c < 3; c++)
      ink.channel[c] += (float)(i64)cell[layer * plane] * call.curve.layer_colours[layer].channel[c];
  }
  if (!total) return ink;
  const Ink& tone = call.curve.inks[place_of(call.curve, total)];
  ink.channel[3] = tone.channel[3];
  for (int c = 0; c < 3; c++) ink.channel[c] = ink.channel[c] / (float)(i64)total * tone.channel[c];
  const float most = larger(larger(ink.channel[0], ink.channel[1]), ink.channel[2]);
  const float pale = call.curve.highlights > 0 ? most : 1;
  if (call.curve.highlights >= 0 && most > 1)
    for (int c = 0; c < 3; c++) ink.channel[c] = 1 - (1 - ink.channel[c] / most) / pale;
  return ink;
}

// Lays the ink on the background, or leaves it transparent if the file has an alpha channel.
PORTABLE void write_pixel(const Shade& call, const Ink& ink, u8* pixel) {
  const float alpha = ink.channel[3], white = call.lines.channel_bytes == 1 ? 255.0f : 65535.0f;
  for (int c = 0; c < 4; c++) {
    if (c == call.lines.channels) break;
    float shown = ink.channel[c];
    if (call.lines.channels == 3) shown += (1.0f - alpha) * call.curve.background->channel[c];
    if (call.lines.channels == 4 && c < 3 && alpha > 0) shown /= alpha;
    i32 value = (i32)(smaller(shown, 1.0f) * white + 0.5f);
    if (call.lines.channel_bytes == 2) *pixel++ = (u8)(value >> 8);
    *pixel++ = (u8)value;
  }
}

// The common case: one cell to a pixel, and one layer, so that the table has the pixel ready.
template <int PIXEL_BYTES, class Count>
PORTABLE void look_up_row(const ToneCurve curve, const Count* counts, i64 width, u8* __restrict__ line) {
  for (i64 x = lane(); x < width; x += lanes()) {
    u64 pixel = curve.pixels[place_of(curve, counts[x])];
    for (int i = 0; i < PIXEL_BYTES; i++) line[x * PIXEL_BYTES + i] = (u8)(pixel >> 8 * i);
  }
}

template <class Count>
PORTABLE void shade_row(const Shade& call, const Strip strip, i64 row) {
  const Count* counts = (const Count*)(call.data + strip.start) + row * strip.width;
  const i64 pixel_bytes = call.lines.channels * call.lines.channel_bytes;
  u8* line = call.lines.bytes + (strip.top + row - call.lines.top) / call.down * call.lines.row_bytes;
  line += 1 + strip.left / call.across * pixel_bytes;
  if (call.layers == 1 && call.across == 1) {
    if (pixel_bytes == 3) look_up_row<3>(call.curve, counts, strip.width, line);
    if (pixel_bytes == 4) look_up_row<4>(call.curve, counts, strip.width, line);
    if (pixel_bytes == 6) look_up_row<6>(call.curve, counts, strip.width, line);
    if (pixel_bytes == 8) look_up_row<8>(call.curve, counts, strip.width, line);
    return;
  }
  for (i64 x = lane(), width = strip.width / call.across; x < width; x += lanes()) {
    Ink mean = {};
    for (i64 j = 0; j < call.down; j++)
      for (i64 i = 0; i < call.across; i++) {
        Ink ink = ink_of(call, counts + j * strip.width + x * call.across + i, strip.rows * strip.width);
        for (int c = 0; c < 4; c++) mean.channel[c] += ink.channel[c];
      }
    if (mean.channel[3] == 0) continue;
    for (int c = 0; c < 4; c++) mean.channel[c] /= (float)(call.across * call.down);
    write_pixel(call, mean, line + x * pixel_bytes);
  }
}

PORTABLE void run(const Shade& call, i64 item) {
  const i64 lines = STRIP_ROWS / call.down, row = item % lines * call.down;
  const Strip& strip = call.strips[item / lines];
  if (row >= strip.rows) return;
  if (strip.bytes == 1) shade_row<u8>(call, strip, row);
  if (strip.bytes == 2) shade_row<u16>(call, strip, row);
  if (strip.bytes == 4) shade_row<u32>(call, strip, row);
  if (strip.bytes == 8) shade_row<u64>(call, strip, row);
}

// Lighting a solid from its depth maps. A thread takes each pixel of a tile.
#pragma once
#include "solid.h"

// What a pixel shows: a point in space, and the unit normal there.
struct Surface {
  double point[3], normal[3];
};

PORTABLE Surface surface_of(u64 cell, const Eye& eye, double x, double y) {
  double z = depth_of(cell), span = pixel_at(eye, z);
  double normal_x = (double)(i64)(cell >> NORMAL_BITS & ((1 << NORMAL_BITS) - 1)) / NORMAL_UNIT - 1;
  double normal_y = (double)(i64)(cell & ((1 << NORMAL_BITS) - 1)) / NORMAL_UNIT - 1;
  double normal_z = sqrt(larger(1 - normal_x * normal_x - normal_y * normal_y, 0.0));
  return {{(x - eye.x) * span, (y - eye.y) * span, z}, {normal_x, normal_y, normal_z}};
}

// A tile's pixels can be counted in 32 bits, where division is several times faster.
PORTABLE i64 row_of(const Counters& tile, i64 item) { return (u32)item / (u32)tile.width; }

// Ambient occlusion in screen space: how far the surface around a pixel rises above its tangent plane.
// It is read from the map `around`, whose pixels are `scale` of the picture's. So a coarse map gives
// the shadow of a large hollow for the cost of a small one.
struct Occlude {
  Counters tile;
  DepthMap own;
  DepthMap around;
  Eye eye;
  double scale;
  i64 probes;
  i64 patterns;  // 1 or 2 along each axis. Neighbours look different ways, and are then averaged.
  const double* offsets;  // for each pattern and probe, in the picture's pixels
  double bias;  // a rise below this may be only the coarse map's thickness
  double range;  // a surface this far away shades half as much
  double* shadow;  // is added to
};
constexpr double NEVER_ZERO = 0x1p-20;  // for a probe that falls on its own pixel

PORTABLE void run(const Occlude& call, i64 item) {
  const i64 row = row_of(call.tile, item), x = call.tile.left + item - row * call.tile.width;
  const i64 y = call.tile.bottom + row, last = call.patterns - 1;
  const u64 cell = call.own.normals[(y - call.own.bottom) * call.own.width + x - call.own.left];
  if (!cell) return;
  const Surface here = surface_of(cell, call.eye, x + 0.5, y + 0.5);
  const DepthMap& map = call.around;
  const double* offset = call.offsets + ((y & last) * call.patterns + (x & last)) * call.probes * 2;
  const double per_cell = 1 / call.scale, fade = 1 / (call.range * call.range);
  double total = 0;  // The loop has no branch, since none could be foreseen.
  for (i64 i = 0; i < call.probes; i++, offset += 2) {
    double column = floor((x + 0.5 + offset[0]) * per_cell), line = floor((y + 0.5 + offset[1]) * per_cell);
    u64 there = map.normals[((i64)line - map.bottom) * map.width + (i64)column - map.left];
    double z = depth_of(there) * call.scale, span = pixel_at(call.eye, z);
    double dx = ((column + 0.5) * call.scale - call.eye.x) * span - here.point[0];
    double dy = ((line + 0.5) * call.scale - call.eye.y) * span - here.point[1], dz = z - here.point[2];
    double rise = dx * here.normal[0] + dy * here.normal[1] + dz * here.normal[2] - call.bias;
    double squared = dx * dx + dy * dy + dz * dz + NEVER_ZERO;
    total += (rise + fabs(rise)) * (there != 0) / (sqrt(squared) * (2 + 2 * squared * fade));
  }
  call.shadow[item] += total / call.probes;
}

// Writes a tile's cells. With one layer they are marks of one byte. Otherwise they are as for
// add_colour, but of 32 bits, and with LIGHT_LEVELS - 1 as the most in a channel.
struct Light {
  Counters tile;
  DepthMap map;
  const double* shadow;
  double shadow_gain;
  double ambient;
  const double* lamps;  // the way to each, as long as it is bright
  const i32* curve;  // from each level of light to what is written
};
constexpr i32 LIGHT_LEVELS = 4096, LAMPS = 2;
constexpr double LAMP_IN_SHADOW = 0.25;  // the share of a lamp's light that the deepest hollow keeps

PORTABLE void run(const Light& call, i64 item) {
  const Counters& tile = call.tile;
  const i64 y = row_of(tile, item), x = item - y * tile.width, plane = tile.height * tile.stride;
  const i64 place = (y + tile.bottom - call.map.bottom) * call.map.width + x + tile.left - call.map.left;
  if (!call.map.normals[place]) return;
  if (tile.layers == 1) {
    ((u8*)tile.cells)[y * tile.stride + x] = 1;
    return;
  }
  const Surface here = surface_of(call.map.normals[place], Eye{}, 0, 0);
  double dark = 1 + call.shadow_gain * call.shadow[item], open = 1 / (dark * dark), lit = 0;
  for (int i = 0; i < LAMPS; i++) {
    const double* lamp = call.lamps + 3 * i;
    lit += larger(here.normal[0] * lamp[0] + here.normal[1] * lamp[1] + here.normal[2] * lamp[2], 0.0);
  }
  double light = call.ambient * open + lit * (LAMP_IN_SHADOW + (1 - LAMP_IN_SHADOW) * open);
  u32 lack = 3 * (LIGHT_LEVELS - 1), *layer = (u32*)tile.cells + y * tile.stride + x;
  for (int c = 0; c < 3; c++, layer += plane) {
    double level = (double)(i64)(call.map.colours[place] >> 8 * c & 255) / 255 * light;
    *layer = call.curve[(i32)(smaller(level, 1.0) * (LIGHT_LEVELS - 1))];
    lack -= *layer;
  }
  *layer = lack;
}

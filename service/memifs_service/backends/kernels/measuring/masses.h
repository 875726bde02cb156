// The mass in each box, at each scale, for the Rényi dimensions. Masses are integers, so that their
// sums do not depend on the order of the work.
#pragma once
#include "../descent.h"

// The Morton key of a cell: the bits of its d coordinates in turn. Its parent's key is key >> d.
PORTABLE u64 morton_key(const u64* cell, i32 d) {
  u64 key = 0;
  for (i32 axis = 0; axis < d; axis++) {
    u64 x = cell[axis];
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

// A hash table of boxes, with open addressing. A slot holds a key plus one, and a mass.
// To save memory, a table may take only one of several `parts`. A box belongs to the part of its
// ancestor, key >> ancestor_shift.
struct BoxTable {
  u64* slots;
  i64 size;  // a power of two
  u64* overflows;
  i64 part, parts, ancestor_shift;
};

// Boxes whose keys differ only in these last bits are neighbours, and share a cache line or two.
constexpr i32 NEIGHBOUR_BITS = 2;
// In a table that is half full, a search this long does not happen.
constexpr i32 MOST_PROBES = 256;

PORTABLE void add_mass(const BoxTable& table, u64 key, u64 mass) {
  if (table.parts > 1 && mix(key >> table.ancestor_shift) % table.parts != (u64)table.part) return;
  u64 place = mix(key >> NEIGHBOUR_BITS) + key % (1 << NEIGHBOUR_BITS);
  for (i32 probe = 1; probe <= MOST_PROBES; place += probe++) {
    u64* slot = table.slots + 2 * (place & (table.size - 1));
    u64 owner = set_if_zero(slot, key + 1);
    if (owner == 0 || owner == key + 1) {
      fetch_add(slot + 1, mass);
      return;
    }
  }
  fetch_add(table.overflows, 1);
}

// Gives a piece's mass to the box of its centre, once it lies in one box or its frame reaches no
// further than `finest`. Maps give boxes, of which there are `side` along each of `d` axes.
struct Weigh {
  static constexpr Inheritance INHERITANCE = MASS;
  static constexpr bool ON_PLANE = false, IN_SPACE = true;
  BoxTable table;
  i64 d;
  double side;
  double finest;
};

template <int D>
PORTABLE Verdict visit(const Descent<Weigh>& descent, const Piece<D, D>& piece) {
  const Weigh& action = descent.action;
  Span spans[D];
  double reach = 0;
  for (int axis = 0; axis < D; axis++) {
    spans[axis] = span_of(descent.tree, piece, axis);
    reach = larger(reach, spans[axis].reach);
  }
  u64 cell[3] = {};
  bool is_in_one_box = true;
  for (int axis = 0; axis < D; axis++) {
    Interval box = tight(spans[axis], 1);
    is_in_one_box &= floor(box.low) == floor(box.high);
    cell[axis] = (i64)clamped((box.low + box.high) / 2, 0.0, action.side - 1);
  }
  if (!is_in_one_box && reach > action.finest) return SPLIT;
  u64 key = action.d == 1 ? cell[0] : morton_key(cell, D);
  add_mass(action.table, key, (i64)larger(piece.weight, 1.0));
  return DONE;
}

// For each bin of masses: how many boxes, and their total. The bins are narrow, so Σ m^q follows
// for any q from their means.
struct MassBin {
  u64 boxes, mass;
};
constexpr i32 MASS_BIN_BITS = 8;  // masses in one bin differ by under 0.4%

PORTABLE void add_to_bins(MassBin* bins, u64 mass) {
  MassBin* bin = bins + log_bin(mass, MASS_BIN_BITS);
  fetch_add(&bin->boxes, 1);
  fetch_add(&bin->mass, mass);
}

// Bins the masses of one level, and sums them into the next. An item is a slot.
struct Coarsen {
  BoxTable table;
  i64 d;
  MassBin* bins;
  BoxTable parents;
};

PORTABLE void run(const Coarsen& call, i64 item) {
  const u64* slot = call.table.slots + 2 * item;
  if (!slot[0]) return;
  add_to_bins(call.bins, slot[1]);
  add_mass(call.parents, (slot[0] - 1) >> call.d, slot[1]);
}

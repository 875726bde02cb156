// The distance from the centres of one set's pieces to another set, by branch and bound.
#pragma once
#include "../descent.h"

// Distances are squared, and kept as the bits of doubles, which are in the same order.
struct Query {
  u64 nearest;
  double enough;  // once the set is known to be this near, the search may stop
  double radius;  // the piece lies within this distance of its centre
};

// Makes a query of each piece, and a root for its search: the other set, moved so that the piece's
// centre is the origin. A piece's label picks its parent's bound on the distance of any point.
struct MakeQueries {
  Tree tree;
  const void* pieces;
  const double* parent_bounds;
  double known;  // pieces that are no further than this do not matter
  double least;  // nor do distances below this
  i64 is_second_try;  // the first looks no further than `enough`, which is quick and often suffices
  const void* other_set;
  void* roots;
  Query* queries;
};

template <int D>
PORTABLE void make_query(const MakeQueries& call, i64 item) {
  const Piece<D, D> piece = ((const Piece<D, D>*)call.pieces)[item];
  Piece<D, D> root = *(const Piece<D, D>*)call.other_set;
  double squared_radius = 0;
  for (int axis = 0; axis < D; axis++) {
    Span span = span_of(call.tree, piece, axis);
    root.map[axis][D] -= span.offset + span.middle;
    squared_radius += span.half * span.half;
  }
  root.label = (i32)item;
  ((Piece<D, D>*)call.roots)[item] = root;
  double radius = sqrt(squared_radius), bound = call.parent_bounds[piece.label] + radius;
  double enough = larger(call.known - radius, call.least);
  Query& query = call.queries[item];
  if (call.is_second_try && same_bits<double>(query.nearest) < query.enough) return;
  bound = call.is_second_try ? bound : enough;
  query = {same_bits<u64>(bound * bound), enough * enough, radius};
}

PORTABLE void run(const MakeQueries& call, i64 item) {
  call.tree.d == 2 ? make_query<2>(call, item) : make_query<3>(call, item);
}

// Finds the nearest to the origin among one point of each piece, down to those whose boxes have the
// half-diagonal `finest`. Only pieces that hold no nearer point are dropped, so order changes nothing.
struct FindNearest {
  static constexpr Inheritance INHERITANCE = NOTHING;
  static constexpr bool ON_PLANE = false, IN_SPACE = true;
  Query* queries;
  double finest;
  double rounding;  // boxes are widened by this
};

template <int D>
PORTABLE Verdict visit(const Descent<FindNearest>& descent, const Piece<D, D>& piece) {
  const FindNearest& action = descent.action;
  double to_point = 0, to_box = 0, squared_radius = 0;
  for (int axis = 0; axis < D; axis++) {
    Span span = span_of(descent.tree, piece, axis);
    double gap = larger(fabs(span.offset + span.middle) - span.half - action.rounding, 0.0);
    to_point += span.point * span.point;
    to_box += gap * gap;
    squared_radius += span.half * span.half;
  }
  Query& query = action.queries[piece.label];
  double nearest = same_bits<double>(peek(&query.nearest));
  if (to_box > nearest) return DONE;
  if (to_point < nearest) lower_to(&query.nearest, same_bits<u64>(to_point));
  bool is_settled = smaller(to_point, nearest) < query.enough;
  return is_settled || squared_radius <= action.finest * action.finest ? DONE : SPLIT_FOR_NOW;
}

#pragma once

#include "engine/columns.hpp"

namespace hetfast {

// The cross-products of [P y], where P has a[i] a[j] for each i <= j, j running fastest. They are
// fourth moments of A, most of which P'P holds several times, so each is summed only once.
Matrix cross_products_of_pairs(const Columns& a, const Column& y);

}  // namespace hetfast

#pragma once

#include "engine/columns.hpp"

namespace hetfast {

// The square of a column that is nowhere negative. As weights it costs nothing: `square_root` gives
// the column back.
Column square_of(const Column& root);

}  // namespace hetfast

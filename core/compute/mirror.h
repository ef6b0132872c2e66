#pragma once

#include <algorithm>

namespace alst {

// The place in a row of `length` that `index` shows, with a mirror at each end.
inline int mirrored(int index, int length) {
  if (index >= 0 && index < length) return index;
  const int place = (index % (2 * length) + 2 * length) % (2 * length);
  return std::min(place, 2 * length - 1 - place);
}

}  // namespace alst

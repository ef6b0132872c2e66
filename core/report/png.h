#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <vector>

namespace alst {

using Colour = std::array<std::uint8_t, 3>;

// A picture of up to 256 colours, top row first.
struct Picture {
  int width = 0;
  int height = 0;
  std::vector<std::uint8_t> pixels;
  std::array<Colour, 256> palette{};
};

std::string encode_png(const Picture& picture);

}  // namespace alst

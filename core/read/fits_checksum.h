#pragma once

#include <endian.h>

#include <cstdint>
#include <cstring>
#include <string_view>

namespace alst {

// Adds big-endian 32-bit words to a ones' complement sum, as CHECKSUM and DATASUM do.
inline std::uint32_t add_to_checksum(std::uint32_t start, std::string_view bytes) {
  std::uint64_t sum = start;
  for (std::size_t at = 0; at + 4 <= bytes.size(); at += 4) {
    std::uint32_t word = 0;
    std::memcpy(&word, &bytes[at], 4);
    sum += be32toh(word);
  }
  while (sum >> 32) sum = (sum & 0xFFFFFFFF) + (sum >> 32);
  return sum;
}

}  // namespace alst

#include "core/report/png.h"

#include <zlib.h>

#include <algorithm>
#include <new>
#include <numeric>

namespace alst {
namespace {

std::string big_endian(std::uint32_t value) {
  std::string bytes;
  for (const int shift : {24, 16, 8, 0}) bytes += static_cast<char>(value >> shift);
  return bytes;
}

std::string chunk(const char* type, const std::string& data) {
  const std::string body = type + data;
  return big_endian(data.size()) + body +
         big_endian(crc32_z(0, reinterpret_cast<const Bytef*>(body.data()), body.size()));
}

// Palettes run smoothly, so differences of indices are small.
std::vector<std::uint8_t> filtered_rows(const Picture& picture) {
  enum Filter : std::uint8_t { kLessLeft = 1, kLessAbove = 2 };
  std::vector<std::uint8_t> rows(picture.pixels.size() + picture.height);
  for (int row = 0; row < picture.height; ++row) {
    const std::uint8_t* from = &picture.pixels[row * picture.width];
    std::uint8_t* to = &rows[row * (picture.width + 1)];
    const bool repeats = row > 0 && std::equal(from, from + picture.width, from - picture.width);
    *to = repeats ? kLessAbove : kLessLeft;
    if (!repeats) std::adjacent_difference(from, from + picture.width, to + 1);
  }
  return rows;
}

// Noisy maps hold no long matches, and looking for runs alone is several times faster.
std::string deflated(std::vector<std::uint8_t> bytes) {
  z_stream stream{};
  if (deflateInit2(&stream, Z_BEST_SPEED, Z_DEFLATED, MAX_WBITS, 8, Z_RLE) != Z_OK)
    throw std::bad_alloc();
  std::string packed(deflateBound(&stream, bytes.size()), '\0');
  stream.next_in = bytes.data();
  stream.avail_in = bytes.size();
  stream.next_out = reinterpret_cast<Bytef*>(packed.data());
  stream.avail_out = packed.size();
  deflate(&stream, Z_FINISH);
  packed.resize(stream.total_out);
  deflateEnd(&stream);
  return packed;
}

}  // namespace

std::string encode_png(const Picture& picture) {
  const std::string eight_bit_palette{8, 3, 0, 0, 0};
  std::string palette;
  for (const Colour& colour : picture.palette) palette.append(colour.begin(), colour.end());
  return "\x89PNG\r\n\x1A\n" +
         chunk("IHDR", big_endian(picture.width) + big_endian(picture.height) + eight_bit_palette) +
         chunk("PLTE", palette) + chunk("IDAT", deflated(filtered_rows(picture))) +
         chunk("IEND", "");
}

}  // namespace alst

// With libFuzzer, runs the target that $FUZZ_TARGET names. Without it, is a test: runs each file of
// the corpus, which holds the seeds and every past find, and some seeded mutations of each.

#include <cstdint>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <iostream>
#include <random>
#include <set>

#include "tests/fuzz/targets.h"

#ifdef ALST_LIBFUZZER

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  static const auto target = alst::fuzz_targets().at(std::getenv("FUZZ_TARGET"));
  target({data, data + size});
  return 0;
}

#else

int main(int, char** argv) {
  int runs = 0;
  for (const auto& [name, target] : alst::fuzz_targets()) {
    const std::filesystem::directory_iterator folder(std::filesystem::path(argv[1]) / name);
    for (const auto& file : std::set<std::filesystem::path>(begin(folder), end(folder))) {
      std::cout << file << std::endl;
      std::ifstream stream(file, std::ios::binary);
      const std::string bytes(std::istreambuf_iterator<char>(stream), {});
      target(bytes);
      std::mt19937 random(1);
      for (int round = 0; round < 100 && !bytes.empty(); ++round, ++runs) {
        std::string changed = bytes;
        for (int edit = 0; edit <= round % 4; ++edit) {
          const char byte = bytes[random() % bytes.size()];
          changed[random() % bytes.size()] = byte;
        }
        if (round % 10 == 0) changed.resize(random() % bytes.size());
        target(changed);
      }
    }
  }
  std::cout << runs << " mutations\n";
}

#endif

find_package(benchmark REQUIRED)

alst_sources(sources)
add_executable(alst-benchmarks ${sources})
target_link_libraries(alst-benchmarks PRIVATE alst_core alst_lab PkgConfig::numerics
  benchmark::benchmark_main)
add_dependencies(alst-benchmarks alst)

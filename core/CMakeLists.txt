find_package(Eigen3 REQUIRED NO_MODULE GLOBAL)
find_package(nlohmann_json REQUIRED GLOBAL)
find_package(ZLIB REQUIRED GLOBAL)
pkg_check_modules(numerics REQUIRED IMPORTED_TARGET GLOBAL
  cfitsio fftw3f healpix_cxx libsharp libhwy wcslib)

alst_sources(sources)
add_library(alst_core STATIC ${sources})
target_link_libraries(alst_core
  PUBLIC alst_support Threads::Threads
  PRIVATE Eigen3::Eigen nlohmann_json::nlohmann_json PkgConfig::numerics ZLIB::ZLIB)

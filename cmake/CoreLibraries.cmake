# The libraries that the core links. Installed too, for projects that link the core.
find_package(Eigen3 REQUIRED NO_MODULE GLOBAL)
find_package(nlohmann_json REQUIRED GLOBAL)
find_package(ZLIB REQUIRED GLOBAL)
pkg_check_modules(numerics REQUIRED IMPORTED_TARGET GLOBAL
  cfitsio fftw3f healpix_cxx libsharp libhwy wcslib)

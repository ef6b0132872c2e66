# What the client, the server and the core all need: errors, digests and text. No numerics.
find_package(absl REQUIRED GLOBAL)
find_package(OpenSSL REQUIRED GLOBAL)

alst_sources(sources)
add_library(alst_support STATIC ${sources})
target_include_directories(alst_support PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}>)
target_link_libraries(alst_support PUBLIC absl::strings absl::str_format PRIVATE OpenSSL::Crypto)
set_source_files_properties(version.cc PROPERTIES
  COMPILE_DEFINITIONS ALST_VERSION="${PROJECT_VERSION}")

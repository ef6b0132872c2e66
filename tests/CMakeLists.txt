find_package(GTest REQUIRED)
include(GoogleTest)

# Test code is not what is slow, and builds in half the time unoptimised.
set(CMAKE_CXX_FLAGS_RELEASE "-O0 -DNDEBUG")

# Each folder with a CMakeLists.txt is one suite.
file(GLOB suites CONFIGURE_DEPENDS */CMakeLists.txt)
foreach(suite ${suites})
  get_filename_component(folder ${suite} DIRECTORY)
  add_subdirectory(${folder})
endforeach()

# Compiler settings that every target shares.
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
set(CMAKE_CXX_FLAGS_RELEASE "-O2 -DNDEBUG")
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()

find_program(CCACHE ccache)
if(CCACHE)
  # With a base folder, checkouts in different places share one cache.
  set(CMAKE_CXX_COMPILER_LAUNCHER env CCACHE_BASEDIR=${PROJECT_SOURCE_DIR} ${CCACHE})
endif()
find_program(MOLD mold)
if(MOLD)
  add_link_options(-fuse-ld=mold)
endif()

add_compile_options(-Wall -Wextra -Wshadow -Wno-missing-field-initializers -fno-math-errno)
if(ALST_WARNINGS_AS_ERRORS)
  add_compile_options(-Werror)
endif()

if(ALST_SANITIZE STREQUAL address)
  set(sanitizers -fsanitize=address,undefined -fno-sanitize-recover=all)
  add_compile_definitions(_GLIBCXX_ASSERTIONS)
elseif(ALST_SANITIZE STREQUAL thread)
  set(sanitizers -fsanitize=thread)
endif()
if(sanitizers)
  add_compile_options(-g1 ${sanitizers})
  add_link_options(${sanitizers})
endif()
# For code that does no arithmetic. Instrumented code is slow to optimise.
set(ALST_LIGHT_OPTIMISATION $<IF:$<BOOL:${ALST_SANITIZE}>,-O0,-O1>)

find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)

# Sets `variable` to the C++ sources below the current folder.
function(alst_sources variable)
  file(GLOB_RECURSE found CONFIGURE_DEPENDS ${CMAKE_CURRENT_SOURCE_DIR}/*.cc)
  set(${variable} ${found} PARENT_SCOPE)
endfunction()

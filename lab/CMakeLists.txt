alst_sources(sources)
list(FILTER sources EXCLUDE REGEX "/main\\.cc$")
add_library(alst_lab STATIC ${sources})
target_link_libraries(alst_lab PUBLIC alst_core PRIVATE absl::str_format)

add_executable(alst-lab main.cc)
target_link_libraries(alst-lab PRIVATE alst_lab)

alst_sources(sources)
add_executable(alst-lab ${sources})
target_link_libraries(alst-lab PRIVATE alst_core absl::str_format)

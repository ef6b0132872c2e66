alst_sources(sources)
add_executable(alst ${sources})
target_link_libraries(alst PRIVATE alst_support alst_stubs Threads::Threads)
# It does no arithmetic, and each library that is loaded delays a small job.
target_compile_options(alst PRIVATE -O1)
target_link_options(alst PRIVATE -Wl,--as-needed)
# `alst run` starts the one, which starts the other.
add_dependencies(alst alst-server alst-worker)

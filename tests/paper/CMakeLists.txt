alst_sources(sources)
add_executable(paper_test ${sources})
target_link_libraries(paper_test PRIVATE alst_core PkgConfig::numerics GTest::gtest_main)
gtest_discover_tests(paper_test DISCOVERY_MODE PRE_TEST)

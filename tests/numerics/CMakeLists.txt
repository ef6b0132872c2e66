alst_sources(sources)
add_executable(numerics_test ${sources})
target_link_libraries(numerics_test PRIVATE
  alst_core PkgConfig::numerics GTest::gtest_main)
gtest_discover_tests(numerics_test DISCOVERY_MODE PRE_TEST)

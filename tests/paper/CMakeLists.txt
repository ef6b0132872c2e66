alst_sources(sources)
add_executable(paper_test ${sources})
target_link_libraries(paper_test PRIVATE alst_core PkgConfig::numerics GTest::gtest_main)
gtest_discover_tests(paper_test DISCOVERY_MODE PRE_TEST)

add_test(NAME paper.lab
  COMMAND /usr/bin/python3 -B -m pytest -p no:cacheprovider -q test_lab.py
  WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
set_tests_properties(paper.lab PROPERTIES ENVIRONMENT ALST_PROGRAMS=${CMAKE_RUNTIME_OUTPUT_DIRECTORY})

# Another project, which knows alst only as an installed package.
cmake_minimum_required(VERSION 3.25)
project(consumer LANGUAGES C CXX)
find_package(alst 0.1 REQUIRED COMPONENTS core stubs)

add_executable(consumer consumer.cpp)
target_link_libraries(consumer PRIVATE alst::core alst::stubs)

cmake_minimum_required(VERSION 3.21)
project(fractile_example LANGUAGES CXX)

set(FRACTILE_SOURCE "" CACHE PATH "Build fractile from this folder, in place of an installed one")
if(FRACTILE_SOURCE)
  include(FetchContent)
  FetchContent_Declare(fractile SOURCE_DIR "${FRACTILE_SOURCE}")
  FetchContent_MakeAvailable(fractile)
else()
  find_package(fractile REQUIRED)
endif()

add_executable(example example.cpp)
target_link_libraries(example PRIVATE fractile::fractile)

if(TARGET MPI::MPI_CXX)
  add_executable(distributed distributed.cpp)
  target_link_libraries(distributed PRIVATE fractile::fractile)
endif()

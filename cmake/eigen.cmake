# Sets FRACTILE_EIGEN_DIR to a folder that holds Eigen's headers. In order: the caller's choice, the
# copy in an sdist, the cmeel-eigen package, an installed Eigen, a pinned download.
set(FRACTILE_EIGEN_DIR "" CACHE PATH "A folder that holds Eigen/Core")

if(NOT FRACTILE_EIGEN_DIR AND EXISTS "${PROJECT_SOURCE_DIR}/third_party/eigen/Eigen/Core")
  set(FRACTILE_EIGEN_DIR "${PROJECT_SOURCE_DIR}/third_party/eigen")
endif()

if(NOT FRACTILE_EIGEN_DIR)
  find_package(Python COMPONENTS Interpreter QUIET)
  if(Python_Interpreter_FOUND)
    execute_process(
      COMMAND "${Python_EXECUTABLE}" "${PROJECT_SOURCE_DIR}/cmake/eigen_headers.py"
      OUTPUT_VARIABLE FRACTILE_EIGEN_DIR OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
  endif()
endif()

if(NOT FRACTILE_EIGEN_DIR)
  find_package(Eigen3 NO_MODULE QUIET)
  if(TARGET Eigen3::Eigen AND Eigen3_VERSION VERSION_GREATER_EQUAL 3.4)
    get_target_property(FRACTILE_EIGEN_DIR Eigen3::Eigen INTERFACE_INCLUDE_DIRECTORIES)
  endif()
endif()

if(NOT FRACTILE_EIGEN_DIR)
  include(FetchContent)
  # SOURCE_SUBDIR names a folder without a CMakeLists.txt, so that only the headers are taken.
  FetchContent_Declare(fractile_eigen
    GIT_REPOSITORY https://gitlab.com/libeigen/eigen.git GIT_TAG 3.4.1 GIT_SHALLOW ON
    SOURCE_SUBDIR Eigen/src)
  FetchContent_MakeAvailable(fractile_eigen)
  set(FRACTILE_EIGEN_DIR "${fractile_eigen_SOURCE_DIR}")
endif()

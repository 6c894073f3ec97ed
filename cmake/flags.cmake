if(CMAKE_CXX_COMPILER_ID STREQUAL "MSVC")
  message(FATAL_ERROR "fractile's kernels use GNU vector extensions. On Windows, build with clang.")
endif()

find_package(Threads REQUIRED)
if(FRACTILE_OPENMP)
  find_package(OpenMP COMPONENTS CXX)
endif()

# What every target of the project is built with. No -march=native and no -ffast-math.
function(fractile_configure target)
  target_compile_features(${target} PUBLIC cxx_std_20)
  set_target_properties(${target} PROPERTIES
    CXX_EXTENSIONS OFF CXX_SCAN_FOR_MODULES OFF POSITION_INDEPENDENT_CODE ON)
  target_include_directories(${target} PRIVATE
    "${PROJECT_SOURCE_DIR}/cpp/include" "${PROJECT_SOURCE_DIR}/cpp/src")
  target_include_directories(${target} SYSTEM PRIVATE ${FRACTILE_EIGEN_DIR})
  # Renaming Eigen's namespace keeps its symbols apart from those of a host program's Eigen.
  target_compile_definitions(${target} PRIVATE
    Eigen=FractileEigen EIGEN_MPL2_ONLY EIGEN_DONT_PARALLELIZE)
  target_compile_options(${target} PRIVATE
    -Wall -Wextra -Wshadow -fno-math-errno -fno-trapping-math
    $<$<BOOL:${FRACTILE_WERROR}>:-Werror>)
  if(MINGW AND CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
    # GCC spills wide vectors with aligned moves, to a stack that Windows aligns to 16 bytes only.
    # And a folder's unit has more sections than a plain object file can hold.
    target_compile_options(${target} PRIVATE -Wa,-muse-unaligned-vector-move -Wa,-mbig-obj)
  endif()
  if(FRACTILE_SANITIZE)
    target_compile_options(${target} PRIVATE
      -fsanitize=${FRACTILE_SANITIZE} -fno-sanitize-recover=all -D_GLIBCXX_ASSERTIONS)
    target_link_options(${target} PUBLIC -fsanitize=${FRACTILE_SANITIZE})
  endif()
endfunction()

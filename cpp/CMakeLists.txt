file(GLOB_RECURSE sources CONFIGURE_DEPENDS src/*.cpp)
list(FILTER sources EXCLUDE REGEX "kernels/kernels.cpp$")
add_library(fractile ${sources})
add_library(fractile::fractile ALIAS fractile)
fractile_configure(fractile)
target_include_directories(fractile INTERFACE
  $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>
  $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_link_libraries(fractile PRIVATE Threads::Threads)
if(FRACTILE_OPENMP AND OpenMP_CXX_FOUND)
  target_link_libraries(fractile PRIVATE OpenMP::OpenMP_CXX)
endif()

# The kernels, compiled once for each instruction set.
function(fractile_kernels target name lanes)
  add_library(fractile_${name} OBJECT "${PROJECT_SOURCE_DIR}/cpp/src/kernels/kernels.cpp")
  fractile_configure(fractile_${name})
  target_compile_definitions(fractile_${name} PRIVATE
    FRACTILE_KERNELS=${name}_kernels FRACTILE_ISA_NAME="${name}" FRACTILE_LANES=${lanes})
  target_compile_options(fractile_${name} PRIVATE -ffp-contract=fast ${ARGN})
  target_sources(${target} PRIVATE $<TARGET_OBJECTS:fractile_${name}>)
endfunction()

fractile_kernels(fractile baseline 2)
include(CheckCXXSymbolExists)
check_cxx_symbol_exists(__x86_64__ "" FRACTILE_X86)
if(FRACTILE_X86)
  target_compile_definitions(fractile PRIVATE FRACTILE_X86)
  fractile_kernels(fractile avx2 4 -mavx2 -mfma)
  fractile_kernels(fractile avx512 8 -mavx2 -mfma -mavx512f -mavx512vl -mavx512bw -mavx512dq)
endif()

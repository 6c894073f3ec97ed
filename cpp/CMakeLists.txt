file(GLOB_RECURSE sources CONFIGURE_DEPENDS src/*.cpp)
list(FILTER sources EXCLUDE REGEX "(kernels/kernels|cluster/mpi).cpp$")
add_library(fractile ${sources})
add_library(fractile::fractile ALIAS fractile)
# Each folder is compiled as one unit, which reads the headers once and builds three times faster.
# So the names in a folder's anonymous namespaces must differ.
set_target_properties(fractile PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
foreach(source IN LISTS sources)
  cmake_path(GET source PARENT_PATH folder)
  cmake_path(GET folder FILENAME folder)
  set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${folder})
endforeach()
fractile_configure(fractile)
# GCC takes a unit's files for headers, in which a coroutine of a local class would be a mistake.
target_compile_options(fractile PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-subobject-linkage>)
target_include_directories(fractile INTERFACE
  $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>
  $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_link_libraries(fractile PRIVATE Threads::Threads ${CMAKE_DL_LIBS})
set(FRACTILE_LINKS_OPENMP OFF)
if(FRACTILE_OPENMP AND OpenMP_CXX_FOUND)
  set(FRACTILE_LINKS_OPENMP ON)
  target_link_libraries(fractile PRIVATE OpenMP::OpenMP_CXX)
endif()
if(FRACTILE_MPI)
  set(MPI_CXX_SKIP_MPICXX ON)
  find_package(MPI REQUIRED COMPONENTS CXX)
  target_sources(fractile PRIVATE src/cluster/mpi.cpp)
  target_link_libraries(fractile PUBLIC MPI::MPI_CXX)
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

if(NOT FRACTILE_PYTHON)
  include(CMakePackageConfigHelpers)
  set(config_folder "${CMAKE_INSTALL_LIBDIR}/cmake/fractile")
  configure_package_config_file("${PROJECT_SOURCE_DIR}/cmake/fractileConfig.cmake.in"
    fractileConfig.cmake INSTALL_DESTINATION "${config_folder}")
  write_basic_package_version_file(fractileConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
  install(TARGETS fractile EXPORT fractileTargets)
  install(EXPORT fractileTargets NAMESPACE fractile:: DESTINATION "${config_folder}")
  install(DIRECTORY include/ TYPE INCLUDE)
  install(FILES "${CMAKE_CURRENT_BINARY_DIR}/fractileConfig.cmake"
    "${CMAKE_CURRENT_BINARY_DIR}/fractileConfigVersion.cmake" DESTINATION "${config_folder}")
  install(FILES "${PROJECT_SOURCE_DIR}/LICENSE" "${PROJECT_SOURCE_DIR}/NOTICE" TYPE DOC)
endif()

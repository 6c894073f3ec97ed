file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_executable(fractile_tests ${sources})
fractile_configure(fractile_tests)
target_link_libraries(fractile_tests PRIVATE fractile Threads::Threads)
# The AVX-512 kernels' source at its own width, without its instructions, so that it is tested on
# processors that lack them.
fractile_kernels(fractile_tests wide 8 -Wno-psabi)

foreach(source IN LISTS sources)
  get_filename_component(name ${source} NAME_WE)
  if(name MATCHES "^test_")
    add_test(NAME ${name} COMMAND fractile_tests ${name})
  endif()
endforeach()

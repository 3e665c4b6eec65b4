# Each test_*.c, here or in a folder below, is one cmocka program. Files in support/ are shared among them.
find_library(CMOCKA_LIBRARY cmocka REQUIRED)
file(GLOB support CONFIGURE_DEPENDS support/*.c)
add_library(test_support STATIC ${support})
target_include_directories(test_support PUBLIC .)
target_compile_definitions(test_support PUBLIC PROJECT_DIR="${PROJECT_SOURCE_DIR}")
target_link_libraries(test_support PUBLIC opsdp_internal ${CMOCKA_LIBRARY})

file(GLOB_RECURSE programs CONFIGURE_DEPENDS test_*.c)
foreach(program ${programs})
  get_filename_component(name ${program} NAME_WE)
  add_executable(${name} ${program})
  target_link_libraries(${name} PRIVATE test_support)
  add_test(NAME ${name} COMMAND ${name})
endforeach()

# Programs with "thread" in their name also run under ThreadSanitizer.
add_custom_target(threaded_tests)
list(FILTER programs INCLUDE REGEX "thread[^/]*$")
foreach(program ${programs})
  get_filename_component(name ${program} NAME_WE)
  add_dependencies(threaded_tests ${name})
endforeach()

target_link_options(test_allocation PRIVATE
                    LINKER:--wrap=malloc,--wrap=calloc,--wrap=realloc,--wrap=strdup)

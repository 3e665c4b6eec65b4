cmake_minimum_required(VERSION 3.18)
project(opsdp VERSION 0.1.0 LANGUAGES C)

option(OPSDP_WERROR "Treat warnings as errors" OFF)
option(OPSDP_TESTS "Build the tests" OFF)
option(OPSDP_BENCH "Build the benchmarks and examples" OFF)
option(OPSDP_MPI "Build the command's MPI module, if MPI is found" ON)
option(OPSDP_PORTABLE "Use the fallbacks for what only Linux and GNU have" OFF)
option(OPSDP_FUZZ "Build the libFuzzer targets (needs Clang)" OFF)
set(OPSDP_SANITIZE "" CACHE STRING "Value for -fsanitize=, such as address,undefined")

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()
set(CMAKE_C_STANDARD 11)
set(CMAKE_C_EXTENSIONS OFF)
set(CMAKE_C_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

# Without contraction, a sum has the same bits in the vector kernels, their references and an
# exported policy.
add_compile_options(-Wall -Wextra -Wshadow -ffp-contract=off -fno-math-errno)
if(OPSDP_WERROR)
  add_compile_options(-Werror)
endif()
if(OPSDP_SANITIZE)
  add_compile_options(-fsanitize=${OPSDP_SANITIZE} -fno-sanitize-recover=all -g1)
  add_link_options(-fsanitize=${OPSDP_SANITIZE})
  add_compile_definitions(OPSDP_SANITIZED)
endif()
if(OPSDP_FUZZ)
  add_compile_options(-fsanitize=fuzzer-no-link)
endif()

set(definitions OPSDP_VERSION="${PROJECT_VERSION}")
if(OPSDP_PORTABLE)
  list(APPEND definitions OPSDP_PORTABLE _DEFAULT_SOURCE _XOPEN_SOURCE=700)
else()
  list(APPEND definitions _GNU_SOURCE)
endif()

include(GNUInstallDirs)
include(cmake/dependencies.cmake)

# The tests link this archive to reach internal names, and the fronts to reach src/core.
file(GLOB sources CONFIGURE_DEPENDS src/*/*.c src/*/*/*.c)
add_library(opsdp_internal STATIC ${sources})
target_include_directories(opsdp_internal PUBLIC include src)
target_compile_definitions(opsdp_internal PUBLIC ${definitions})
target_link_libraries(opsdp_internal PUBLIC opsdp_dependencies)

# GCC 12 for Arm crashes as it vectorises one of the inspection's sums.
if(CMAKE_SYSTEM_PROCESSOR STREQUAL aarch64 AND CMAKE_C_COMPILER_ID STREQUAL GNU
   AND CMAKE_C_COMPILER_VERSION VERSION_LESS 13)
  list(FILTER sources INCLUDE REGEX "/src/analysis/[^/]*$")
  set_source_files_properties(${sources} PROPERTIES COMPILE_OPTIONS -fno-tree-loop-vectorize)
endif()

add_subdirectory(cli)
include(cmake/library.cmake)
include(cmake/python.cmake)

if(OPSDP_BENCH)
  include(cmake/programs.cmake)
endif()
if(OPSDP_FUZZ)
  add_subdirectory(tests/fuzz)
endif()
if(OPSDP_TESTS)
  enable_testing()
  add_subdirectory(tests/c)
endif()

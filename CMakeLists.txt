cmake_minimum_required(VERSION 3.18)
project(opsdp VERSION 0.1.0 LANGUAGES C)

option(OPSDP_WERROR "Treat warnings as errors" OFF)
option(OPSDP_TESTS "Build the tests" OFF)
option(OPSDP_BENCH "Build the benchmarks and examples" OFF)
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
  add_compile_options(-fsanitize=${OPSDP_SANITIZE} -fno-sanitize-recover=all -g)
  add_link_options(-fsanitize=${OPSDP_SANITIZE})
endif()

include(GNUInstallDirs)
include(cmake/dependencies.cmake)

# The command, the tests and the Python bridge link this archive, and so reach internal headers.
file(GLOB sources CONFIGURE_DEPENDS src/*/*.c)
add_library(opsdp_internal STATIC ${sources})
target_include_directories(opsdp_internal PUBLIC include src)
target_compile_definitions(opsdp_internal PUBLIC _GNU_SOURCE OPSDP_VERSION="${PROJECT_VERSION}")
target_link_libraries(opsdp_internal PUBLIC opsdp_dependencies)

add_subdirectory(cli EXCLUDE_FROM_ALL)
include(cmake/python.cmake)

if(OPSDP_TESTS)
  enable_testing()
  add_subdirectory(tests/c)
endif()

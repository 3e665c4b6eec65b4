# The command holds its own copy of the library, so it runs from anywhere.
file(GLOB sources CONFIGURE_DEPENDS *.c logs/*.c)
add_executable(opsdp_command ${sources})
target_link_libraries(opsdp_command PRIVATE opsdp_internal)
set_target_properties(opsdp_command PROPERTIES OUTPUT_NAME opsdp
                                               RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
install(TARGETS opsdp_command RUNTIME DESTINATION ${CMAKE_INSTALL_BINDIR})

file(RELATIVE_PATH module_folder ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR}/opsdp)
set_source_files_properties(ranks.c PROPERTIES COMPILE_DEFINITIONS
                                               OPSDP_MODULE_FOLDER="${module_folder}")

if(NOT OPSDP_MPI OR SKBUILD)
  return()
endif()
find_package(MPI COMPONENTS C QUIET)
if(NOT MPI_C_FOUND)
  message(STATUS "MPI (libopenmpi-dev) not found: the command will not run under mpirun")
  return()
endif()
add_library(opsdp_mpi MODULE mpi/module.c ${PROJECT_SOURCE_DIR}/src/core/platform.c)
target_include_directories(opsdp_mpi PRIVATE ${PROJECT_SOURCE_DIR}/include ${PROJECT_SOURCE_DIR}/src)
target_compile_definitions(opsdp_mpi PRIVATE ${definitions})
target_link_libraries(opsdp_mpi PRIVATE MPI::MPI_C m)
set_target_properties(opsdp_mpi PROPERTIES PREFIX "" OUTPUT_NAME opsdp-mpi
                                           LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}
                                           INSTALL_RPATH_USE_LINK_PATH ON)
install(TARGETS opsdp_mpi LIBRARY DESTINATION ${CMAKE_INSTALL_LIBDIR}/opsdp)

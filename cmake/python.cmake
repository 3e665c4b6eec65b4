# The Python package's shared object: the whole library, and the bridge in python/bridge.
#
# To run from a checkout without installing:
#
#     cmake -B build -DOPSDP_PYTHON=ON && cmake --build build --target opsdp_bridge
#     PYTHONPATH=build/python python -m pytest
#
# build/python/opsdp holds the shared object and links to the sources, so only C needs a rebuild.
option(OPSDP_PYTHON "Build the Python package" OFF)
if(NOT OPSDP_PYTHON AND NOT SKBUILD)
  return()
endif()

set(package ${PROJECT_BINARY_DIR}/python/opsdp)
file(GLOB bridge_sources CONFIGURE_DEPENDS python/bridge/*.c)
add_library(opsdp_bridge MODULE ${bridge_sources} $<TARGET_OBJECTS:opsdp_internal>)
target_link_libraries(opsdp_bridge PRIVATE opsdp_internal)

if(SKBUILD)
  # The package loads the shared object from beside its modules, and an editable install runs those
  # in the source tree.
  if(SKBUILD_STATE STREQUAL editable)
    set(package ${PROJECT_SOURCE_DIR}/python/opsdp)
  else()
    install(TARGETS opsdp_bridge LIBRARY DESTINATION opsdp COMPONENT python)
  endif()
  install(PROGRAMS $<TARGET_FILE:opsdp_command> DESTINATION ${SKBUILD_SCRIPTS_DIR} COMPONENT python)
else()
  file(MAKE_DIRECTORY ${package})
  file(GLOB_RECURSE old_links ${package}/*.py)
  if(old_links)
    file(REMOVE ${old_links})
  endif()
  set(sources ${PROJECT_SOURCE_DIR}/python/opsdp)
  file(GLOB_RECURSE modules RELATIVE ${sources} CONFIGURE_DEPENDS ${sources}/*.py)
  foreach(module ${modules})
    get_filename_component(folder ${package}/${module} DIRECTORY)
    file(MAKE_DIRECTORY ${folder})
    file(CREATE_LINK ${sources}/${module} ${package}/${module} SYMBOLIC)
  endforeach()
endif()
set_target_properties(opsdp_bridge PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${package})

# libopsdp, shared and static, and its install. Both are made from one object file in which only
# the public names are global, so no internal name can clash with one in a user's program. That takes
# GNU's ld and objcopy. Without them the shared library still hides those names, and the static does not.
if(CMAKE_OBJCOPY AND CMAKE_EXECUTABLE_FORMAT STREQUAL ELF AND NOT OPSDP_PORTABLE)
  set(objects ${PROJECT_BINARY_DIR}/opsdp-public.o)
  add_custom_command(
    OUTPUT ${objects}
    COMMAND ${CMAKE_LINKER} -r --whole-archive $<TARGET_FILE:opsdp_internal> -o ${objects}
    COMMAND ${CMAKE_OBJCOPY} --localize-hidden ${objects}
    DEPENDS opsdp_internal
    VERBATIM)
  add_custom_target(opsdp_objects DEPENDS ${objects})
else()
  set(objects $<TARGET_OBJECTS:opsdp_internal>)
  add_custom_target(opsdp_objects)
  add_dependencies(opsdp_objects opsdp_internal)
endif()

get_target_property(system_libraries opsdp_dependencies INTERFACE_LINK_LIBRARIES)
list(TRANSFORM system_libraries REPLACE "^Threads::Threads$" pthread)

add_library(opsdp_shared SHARED ${objects})
add_library(opsdp_static STATIC ${objects})
foreach(kind shared static)
  add_dependencies(opsdp_${kind} opsdp_objects)
  target_link_libraries(opsdp_${kind} PRIVATE ${system_libraries})
  target_include_directories(opsdp_${kind} INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                                                     $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
  set_target_properties(opsdp_${kind} PROPERTIES OUTPUT_NAME opsdp LINKER_LANGUAGE C)
endforeach()
set_target_properties(opsdp_shared PROPERTIES EXPORT_NAME opsdp VERSION ${PROJECT_VERSION}
                                              SOVERSION 0)
set_target_properties(opsdp_static PROPERTIES EXPORT_NAME static)

set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/opsdp)
install(TARGETS opsdp_shared opsdp_static EXPORT opsdp)
install(DIRECTORY include/opsdp TYPE INCLUDE)
install(EXPORT opsdp NAMESPACE opsdp:: FILE opsdpConfig.cmake DESTINATION ${package_folder})
include(CMakePackageConfigHelpers)
write_basic_package_version_file(opsdpConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${PROJECT_BINARY_DIR}/opsdpConfigVersion.cmake DESTINATION ${package_folder})

# Paths in opsdp.pc are relative to itself, so the install tree can move.
set(pkgconfig_folder ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig)
file(RELATIVE_PATH pkgconfig_to_include ${pkgconfig_folder} ${CMAKE_INSTALL_FULL_INCLUDEDIR})
list(TRANSFORM system_libraries PREPEND -l REGEX "^[^/]+$")
list(TRANSFORM system_libraries REPLACE "^(.*)/lib([^/]+)\\.(so|a)$" "-L\\1 -l\\2")
list(JOIN system_libraries " " private_libraries)
configure_file(cmake/opsdp.pc.in opsdp.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/opsdp.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

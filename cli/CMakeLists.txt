file(GLOB sources CONFIGURE_DEPENDS *.c)
add_executable(opsdp_command ${sources})
target_link_libraries(opsdp_command PRIVATE opsdp_internal)
set_target_properties(opsdp_command PROPERTIES OUTPUT_NAME opsdp
                                               RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})

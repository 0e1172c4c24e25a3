# Defines smc_emit::smc_emit, the static library, and smc_emit::shared.

if(TARGET smc_emit::smc_emit)
  return()
endif()

get_filename_component(_smc_emit_prefix "${CMAKE_CURRENT_LIST_DIR}" REALPATH)
get_filename_component(_smc_emit_prefix "${_smc_emit_prefix}/../../.." ABSOLUTE)

add_library(smc_emit::smc_emit STATIC IMPORTED)
set_target_properties(smc_emit::smc_emit PROPERTIES
  IMPORTED_LOCATION "${_smc_emit_prefix}/lib/libsmc_emit.a"
  INTERFACE_INCLUDE_DIRECTORIES "${_smc_emit_prefix}/include"
  INTERFACE_LINK_LIBRARIES "-pthread;${CMAKE_DL_LIBS}")

add_library(smc_emit::shared SHARED IMPORTED)
set_target_properties(smc_emit::shared PROPERTIES
  IMPORTED_LOCATION "${_smc_emit_prefix}/lib/libsmc_emit.so"
  INTERFACE_INCLUDE_DIRECTORIES "${_smc_emit_prefix}/include")

unset(_smc_emit_prefix)

# Each layer of src/ is a target that can include only what it may use.
#
# No target has src/ or include/ on its path. A layer has a folder of links in the build tree, to
# its own folder and its own public headers, and passes that on to the layers that use it.
#
#   add_layer(NAME [USES layers...] [HEADERS public headers...] [LIBRARIES libraries...])
function(add_layer name)
  cmake_parse_arguments(PARSE_ARGV 1 layer "" "" "USES;HEADERS;LIBRARIES")
  set(folder ${PROJECT_SOURCE_DIR}/src/${name})
  set(links ${PROJECT_BINARY_DIR}/layers/${name})
  file(REMOVE_RECURSE ${links})
  file(MAKE_DIRECTORY ${links}/siffmount/detail)
  file(CREATE_LINK ${folder} ${links}/${name} SYMBOLIC)
  foreach(header index error ${layer_HEADERS})
    file(CREATE_LINK ${PROJECT_SOURCE_DIR}/include/siffmount/${header}.hpp
      ${links}/siffmount/${header}.hpp SYMBOLIC)
  endforeach()

  list(TRANSFORM layer_USES PREPEND siffmount_ OUTPUT_VARIABLE used)
  list(TRANSFORM used APPEND _headers)
  add_library(siffmount_${name}_headers INTERFACE)
  target_include_directories(siffmount_${name}_headers INTERFACE ${links})
  target_link_libraries(siffmount_${name}_headers INTERFACE ${used} ${layer_LIBRARIES})

  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${folder}/*.cpp)
  add_library(siffmount_${name} OBJECT ${sources})
  target_link_libraries(siffmount_${name} PRIVATE siffmount_${name}_headers)
  target_link_libraries(siffmount_library PRIVATE $<BUILD_INTERFACE:siffmount_${name}>)

  # With CMAKE_UNITY_BUILD, a layer's own files, and each of its sub-folders, are compiled and
  # linted as one file.
  set_target_properties(siffmount_${name} PROPERTIES UNITY_BUILD_MODE GROUP)
  foreach(source ${sources})
    file(RELATIVE_PATH path ${folder} ${source})
    string(REGEX MATCH "^[^/]+/" part ${path})
    string(MAKE_C_IDENTIFIER "${name}/${part}" group)
    set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${group})
  endforeach()
endfunction()

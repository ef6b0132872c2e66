find_package(Protobuf REQUIRED GLOBAL)
pkg_check_modules(grpc REQUIRED IMPORTED_TARGET GLOBAL grpc++)
find_program(GRPC_CPP_PLUGIN grpc_cpp_plugin REQUIRED)

set(ALST_GENERATED ${PROJECT_BINARY_DIR}/generated CACHE INTERNAL "")
file(MAKE_DIRECTORY ${ALST_GENERATED})

# Makes the library `target` of the messages in the .proto files that follow, named from `root`.
# Messages are few and small, so the code that is quickest to compile serves.
function(alst_message_library target root)
  list(TRANSFORM ARGN PREPEND ${root}/ OUTPUT_VARIABLE protos)
  list(TRANSFORM ARGN REPLACE "(.*)\\.proto" "${ALST_GENERATED}/\\1.pb.cc" OUTPUT_VARIABLE sources)
  list(TRANSFORM sources REPLACE "cc$" "h" OUTPUT_VARIABLE headers)
  add_custom_command(OUTPUT ${sources} ${headers} DEPENDS ${protos}
    COMMAND protobuf::protoc -I${PROJECT_SOURCE_DIR}/proto -I${root}
      --cpp_out=code_size:${ALST_GENERATED} ${protos})
  add_library(${target} STATIC ${sources})
  target_compile_options(${target} PRIVATE ${ALST_LIGHT_OPTIMISATION} -w)
  target_include_directories(${target} SYSTEM PUBLIC $<BUILD_INTERFACE:${ALST_GENERATED}>)
  target_link_libraries(${target} PUBLIC protobuf::libprotobuf)
endfunction()

alst_message_library(alst_messages ${CMAKE_CURRENT_SOURCE_DIR} alst/v1/job.proto alst/v1/alst.proto)

set(stubs ${ALST_GENERATED}/alst/v1/alst.grpc.pb)
add_custom_command(OUTPUT ${stubs}.cc ${stubs}.h DEPENDS alst/v1/alst.proto
  COMMAND protobuf::protoc -I${CMAKE_CURRENT_SOURCE_DIR} --grpc_out=${ALST_GENERATED}
    --plugin=protoc-gen-grpc=${GRPC_CPP_PLUGIN} ${CMAKE_CURRENT_SOURCE_DIR}/alst/v1/alst.proto)
add_library(alst_stubs STATIC ${stubs}.cc)
target_compile_options(alst_stubs PRIVATE -O0 -w)
target_link_libraries(alst_stubs PUBLIC alst_messages PkgConfig::grpc)

# Loading gRPC's forty shared libraries, in each of the processes of `alst run`, takes about as long
# as a small job. These archives come first, and --as-needed then drops their shared twins.
option(ALST_STATIC_GRPC "Link gRPC, Protocol Buffers and Abseil into the programs" ON)
add_library(alst_static_grpc INTERFACE)
find_library(GRPC_ARCHIVE libgrpc++.a)
if(ALST_STATIC_GRPC AND GRPC_ARCHIVE AND MOLD)  # mold reads archives in any order
  get_filename_component(folder ${GRPC_ARCHIVE} DIRECTORY)
  set(archives grpc++_reflection grpc++ grpc gpr upb address_sorting re2 cares protobuf)
  list(TRANSFORM archives REPLACE "(.+)" "${folder}/lib\\1.a")
  file(GLOB abseil ${folder}/libabsl_*.a)
  target_link_options(alst_static_grpc INTERFACE ${archives} ${abseil})
endif()

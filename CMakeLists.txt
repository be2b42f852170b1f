cmake_minimum_required(VERSION 3.20...4.0)
project(hetfast LANGUAGES CXX)

option(HETFAST_WERROR "Treat compiler warnings as errors" OFF)
option(HETFAST_UNIT_PER_FOLDER "Compile each folder apart, for quick rebuilds" OFF)
set(HETFAST_SANITIZE OFF CACHE STRING "Address and undefined-behaviour checks: OFF, quick or full")

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)

find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)
find_package(Threads REQUIRED)

# Eigen comes from the pinned build requirement, never from the system. Eigen3_DIR overrides it.
if(NOT Eigen3_DIR)
  execute_process(
    COMMAND "${Python_EXECUTABLE}" -c
            "from importlib.metadata import distribution as d; print(d('cmeel-eigen').locate_file('cmeel.prefix'))"
    OUTPUT_VARIABLE eigen_prefix OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
endif()
find_package(Eigen3 CONFIG REQUIRED PATHS "${eigen_prefix}" NO_DEFAULT_PATH NO_CMAKE_FIND_ROOT_PATH)

file(GLOB engine_sources CONFIGURE_DEPENDS cpp/*/*.cpp)
file(GLOB binding_sources CONFIGURE_DEPENDS cpp/bindings/*.cpp)
list(REMOVE_ITEM engine_sources ${binding_sources})

# Instantiating Eigen and pybind11 is most of the build's time, so sources share translation units.
foreach(source IN LISTS engine_sources binding_sources)
  cmake_path(GET source PARENT_PATH folder)
  cmake_path(GET folder FILENAME unit)
  if(NOT HETFAST_UNIT_PER_FOLDER AND NOT unit STREQUAL "bindings")
    set(unit core)
  endif()
  set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${unit})
endforeach()

function(configure_sources target module optimisation)
  set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP
                        POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden)
  target_include_directories(${target} PRIVATE cpp)
  target_link_libraries(${target} PRIVATE Eigen3::Eigen Threads::Threads)
  target_compile_definitions(${target} PRIVATE HETFAST_MODULE=${module} EIGEN_MPL2_ONLY
                                               EIGEN_DONT_PARALLELIZE)
  if(MSVC)
    target_compile_options(${target} PRIVATE /W3 /bigobj)
  else()
    # Double-double arithmetic needs each rounding where it is written; FMA is explicit.
    target_compile_options(
      ${target} PRIVATE -Wall -Wextra -Wshadow -Wno-ignored-attributes -ffp-contract=off
                        -fno-math-errno $<$<CONFIG:Release>:${optimisation}> ${ARGN})
  endif()
  if(HETFAST_SANITIZE)
    # The checks left out instrument every pointer, which is slow to compile and to run, and the
    # address sanitizer reports a bad pointer once it is used.
    target_compile_options(
      ${target} PRIVATE -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all
                        -fno-sanitize=vptr,null,pointer-overflow,object-size -g1)
    if(HETFAST_SANITIZE STREQUAL "quick")
      target_compile_options(${target} PRIVATE -fno-sanitize=alignment
                                               -fno-sanitize-address-use-after-scope)
    else()
      target_compile_options(${target} PRIVATE -UNDEBUG) # Eigen's assertions
    endif()
    target_link_options(${target} PRIVATE -fsanitize=address,undefined)
  endif()
  if(HETFAST_WERROR)
    target_compile_options(${target} PRIVATE $<IF:$<BOOL:${MSVC}>,/WX,-Werror>)
  endif()
endfunction()

# The kernels are unrolled and vectorised by hand, so -O3 would add only build time; and the bindings
# do no arithmetic.
if(HETFAST_SANITIZE)
  set(engine_optimisation -O1)
  set(binding_optimisation -Og)
else()
  set(engine_optimisation -O2)
  set(binding_optimisation -O1)
endif()

# Eigen compiled for two instruction sets cannot share one library, so each gets its own module.
function(add_core name)
  add_library(${name}_engine OBJECT ${engine_sources})
  configure_sources(${name}_engine ${name} ${engine_optimisation} ${ARGN})
  pybind11_add_module(${name} MODULE NO_EXTRAS $<TARGET_OBJECTS:${name}_engine> ${binding_sources})
  configure_sources(${name} ${name} ${binding_optimisation} ${ARGN})
  install(TARGETS ${name} DESTINATION hetfast/_core)
endfunction()

Python_add_library(_cpu MODULE WITH_SOABI cpp/bindings/probe/cpu.cpp)
install(TARGETS _cpu DESTINATION hetfast/_core)

# Kernels travel between processes under the compiler's names for their types, so two processes can
# share a fit only if their source and compiler agree.
file(GLOB all_sources cpp/*/*.?pp)
foreach(source IN LISTS all_sources)
  file(SHA1 ${source} digest)
  string(SHA1 source_digest "${source_digest}${digest}")
endforeach()
string(SUBSTRING ${source_digest} 0 12 source_digest)
string(REGEX MATCH "^[0-9]+" compiler_major ${CMAKE_CXX_COMPILER_VERSION})
target_compile_definitions(
  _cpu PRIVATE HETFAST_SIGNATURE="source ${source_digest}, ${CMAKE_CXX_COMPILER_ID} ${compiler_major}")

add_core(_baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|AMD64|amd64)$" AND NOT MSVC
   AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm64" AND NOT HETFAST_SANITIZE STREQUAL "quick")
  add_core(_x86_64_v3 -mavx2 -mfma -mbmi -mbmi2)
  add_library(wide_kernels OBJECT cpp/engine/wide/avx512.cpp cpp/engine/wide/reading.cpp
                                  cpp/volatility/wide/striped.cpp)
  configure_sources(wide_kernels _x86_64_v3 ${engine_optimisation} -mavx512f -mfma -mvaes)
  target_compile_definitions(_x86_64_v3_engine PRIVATE HETFAST_WIDE_KERNELS)
  target_link_libraries(_x86_64_v3 PRIVATE wide_kernels)
  target_compile_definitions(_cpu PRIVATE HETFAST_HAS_V3)
endif()

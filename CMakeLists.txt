cmake_minimum_required(VERSION 3.20...4.0)
project(hetfast LANGUAGES CXX)

option(HETFAST_WERROR "Treat compiler warnings as errors" OFF)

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

set(topics engine linear sandwich scedastic volatility bindings)
foreach(topic IN LISTS topics)
  file(GLOB topic_sources CONFIGURE_DEPENDS "cpp/${topic}/*.cpp")
  # One translation unit a folder: parsing Eigen and pybind11 is most of the build's time.
  set_source_files_properties(${topic_sources} PROPERTIES UNITY_GROUP ${topic})
  list(APPEND core_sources ${topic_sources})
endforeach()

# Eigen compiled for two instruction sets cannot share one library, so each gets its own module.
function(add_core name)
  pybind11_add_module(${name} MODULE NO_EXTRAS ${core_sources})
  set_target_properties(${name} PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
  target_include_directories(${name} PRIVATE cpp)
  target_link_libraries(${name} PRIVATE Eigen3::Eigen Threads::Threads)
  target_compile_definitions(${name} PRIVATE HETFAST_MODULE=${name} EIGEN_MPL2_ONLY
                                             EIGEN_DONT_PARALLELIZE)
  if(MSVC)
    target_compile_options(${name} PRIVATE /W3 /bigobj ${ARGN})
  else()
    # The kernels are unrolled and vectorised by hand, so -O3 would add only build time.
    # Double-double arithmetic needs each rounding where it is written; FMA is explicit.
    target_compile_options(${name} PRIVATE -Wall -Wextra -Wshadow -Wno-ignored-attributes
                                           $<$<CONFIG:Release>:-O2> -ffp-contract=off -fno-math-errno ${ARGN})
  endif()
  if(HETFAST_WERROR)
    target_compile_options(${name} PRIVATE $<IF:$<BOOL:${MSVC}>,/WX,-Werror>)
  endif()
  install(TARGETS ${name} DESTINATION hetfast/_core)
endfunction()

Python_add_library(_cpu MODULE WITH_SOABI cpp/bindings/probe/cpu.cpp)
install(TARGETS _cpu DESTINATION hetfast/_core)

add_core(_baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|AMD64|amd64)$" AND NOT MSVC
   AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm64")
  add_core(_x86_64_v3 -mavx2 -mfma -mbmi -mbmi2)
  target_compile_definitions(_cpu PRIVATE HETFAST_HAS_V3)
endif()

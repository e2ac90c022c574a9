cmake_minimum_required(VERSION 3.18)
project(hmdmocap LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 17)
find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)

nanobind_add_module(
  _native NOMINSIZE
  module.cpp
  alignment/trajectories.cpp
  body/bindings.cpp body/bone_lengths.cpp body/corrections.cpp body/episode.cpp body/episode_bindings.cpp
  body/features.cpp body/fusion.cpp body/fusion_rules.cpp body/graph.cpp body/inverse_kinematics.cpp
  body/latency_compensation.cpp body/measurement.cpp body/model.cpp body/plausibility.cpp
  body/solver.cpp body/targets.cpp body/training_bindings.cpp
  calibration/bindings.cpp calibration/planes.cpp
  core/camera.cpp core/fingers.cpp core/humanoid.cpp core/humanoid_bindings.cpp core/transforms.cpp
  datasets/bindings.cpp datasets/oni_depth.cpp datasets/png_rows.cpp
  devices/depth_checks.cpp
  network/messages.cpp
  silhouettes/bindings.cpp silhouettes/silhouette.cpp
  simd/cpu_features.cpp
  simulator/bindings.cpp simulator/triangles.cpp
  stabilize/bindings.cpp stabilize/mesh.cpp stabilize/warp.cpp
  tracking/bindings.cpp tracking/crop.cpp tracking/motion.cpp tracking/patches.cpp tracking/prior_maps.cpp
  tracking/surface.cpp)
target_include_directories(_native PRIVATE .)
if(NOT MSVC)
  target_compile_options(_native PRIVATE -Wall -fno-math-errno -fno-trapping-math)
endif()

# Only this file may use AVX2, and it is called only on a processor that has it.
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64" AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm64")
  target_sources(_native PRIVATE simd/avx2.cpp)
  target_compile_definitions(_native PRIVATE HMDMOCAP_AVX2)
  set_source_files_properties(simd/avx2.cpp PROPERTIES COMPILE_OPTIONS "$<IF:$<BOOL:${MSVC}>,/arch:AVX2,-mavx2;-mfma>")
  if(MINGW)  # its compiler takes the stack to be aligned for AVX, which Windows does not promise
    set_property(SOURCE simd/avx2.cpp APPEND PROPERTY COMPILE_OPTIONS -Wa,-muse-unaligned-vector-move)
  endif()
endif()

add_library(hmdmocap_openni MODULE openni_driver/driver.cpp openni_driver/properties.cpp)
set_target_properties(hmdmocap_openni PROPERTIES CXX_VISIBILITY_PRESET hidden)
# A mutex from a recent MSVC crashes on an older msvcp140.dll, which the host program may have loaded first.
target_compile_definitions(hmdmocap_openni PRIVATE _DISABLE_CONSTEXPR_MUTEX_CONSTRUCTOR)

# The page, with three.js bundled in. Node comes from PyPI, as a build requirement.
add_custom_target(
  page ALL "${Python_EXECUTABLE}" "${CMAKE_CURRENT_SOURCE_DIR}/../web/build.py" "${CMAKE_CURRENT_BINARY_DIR}/site" VERBATIM)

# The licences of the two libraries that are compiled into the module. The second has its own at the top of each file.
file(GLOB nanobind_licence "${nanobind_DIR}/../../nanobind-*.dist-info/licenses/LICENSE")
file(READ "${nanobind_DIR}/../ext/robin_map/include/tsl/robin_map.h" robin_map_header)
string(FIND "${robin_map_header}" "#ifndef" licence_length)
string(SUBSTRING "${robin_map_header}" 0 ${licence_length} robin_map_licence)
file(WRITE "${CMAKE_CURRENT_BINARY_DIR}/robin-map-licence.txt" "${robin_map_licence}")
install(FILES ${nanobind_licence} DESTINATION hmdmocap/licences RENAME nanobind-licence.txt)
install(FILES "${CMAKE_CURRENT_BINARY_DIR}/robin-map-licence.txt" DESTINATION hmdmocap/licences)

install(TARGETS _native LIBRARY DESTINATION hmdmocap)
install(TARGETS hmdmocap_openni LIBRARY DESTINATION hmdmocap/drivers)
install(DIRECTORY ../shaders ../sample_data "${CMAKE_CURRENT_BINARY_DIR}/site" DESTINATION hmdmocap)

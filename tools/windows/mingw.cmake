# Cross-compiles for 64-bit Windows, against the Python in the folder that WINDOWS_PYTHON names.
set(CMAKE_SYSTEM_NAME Windows)
set(CMAKE_SYSTEM_PROCESSOR AMD64)
set(CMAKE_CXX_COMPILER x86_64-w64-mingw32-g++-posix)
set(CMAKE_RC_COMPILER x86_64-w64-mingw32-windres)
set(CMAKE_MODULE_LINKER_FLAGS_INIT -static)
set(CMAKE_CXX_FLAGS_INIT -DMS_WIN64)

set(Python_INCLUDE_DIR "$ENV{WINDOWS_PYTHON}/include" CACHE PATH "" FORCE)
set(Python_LIBRARY "$ENV{WINDOWS_PYTHON}/libs/python311.lib" CACHE FILEPATH "" FORCE)
# Or nanobind would name the module for the Python that runs the build.
set(SKBUILD_SOABI cp311-win_amd64)
set(NB_SUFFIX .cp311-win_amd64.pyd)

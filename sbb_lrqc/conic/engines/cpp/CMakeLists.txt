cmake_minimum_required(VERSION 3.18)
project(sbb_lrqc_native LANGUAGES NONE)

option(STRICT "Fail on a warning, or without a compiler" OFF)
option(SANITIZE "Check memory and undefined behaviour at run time" OFF)
set(INSTRUCTION_SETS "" CACHE STRING "Which of baseline, avx2 and avx512 to build; by default all that apply")

install(DIRECTORY ../../../../instances DESTINATION sbb_lrqc)  # the shipped cases

# Without a compiler that can build the engine, the package installs all the same and runs on Clarabel.
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_EXTENSIONS OFF)
include(CheckLanguage)
check_language(CXX)
if(CMAKE_CXX_COMPILER)
  enable_language(CXX)
  find_package(Python COMPONENTS Interpreter Development.Module ${SKBUILD_SABI_COMPONENT})
  include(CheckCXXSourceCompiles)
  check_cxx_source_compiles([[
    #include <algorithm>
    #include <numbers>
    #include <span>
    using Lanes = double __attribute__((vector_size(16)));
    int main() { Lanes a{}; a = a < 1.0 ? a : a + std::numbers::sqrt2; return std::ranges::is_sorted(std::span<int>()); }
  ]] COMPILER_WILL_DO)
endif()
if(NOT COMPILER_WILL_DO OR NOT Python_Development.Module_FOUND)
  if(STRICT)
    message(FATAL_ERROR "The native engine needs GCC or Clang with C++20, and Python's headers.")
  endif()
  message(WARNING "The native engine is left out: it needs GCC or Clang with C++20, and Python's headers.")
  return()
endif()

execute_process(COMMAND "${Python_EXECUTABLE}" -m nanobind --cmake_dir OUTPUT_VARIABLE nanobind_ROOT
                OUTPUT_STRIP_TRAILING_WHITESPACE)
find_package(nanobind CONFIG REQUIRED)
find_package(Threads REQUIRED)

if(NOT INSTRUCTION_SETS)
  set(INSTRUCTION_SETS baseline)
  if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
    list(APPEND INSTRUCTION_SETS avx2 avx512)
  endif()
endif()
set(avx2_FLAGS -mavx2 -mfma)
set(avx512_FLAGS -mavx2 -mfma -mavx512f -mavx512dq -mavx512vl)

# The nodes of a cluster compare this hash, since an installed package has no C++ to compare.
file(GLOB sources CONFIGURE_DEPENDS [a-z]*.cpp [a-z]*.hpp)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${sources})
set(source_hash "")
foreach(source IN LISTS sources)
  file(READ ${source} text)
  string(SHA256 source_hash "${source_hash}${text}")
endforeach()
set_source_files_properties(module.cpp PROPERTIES COMPILE_DEFINITIONS SOURCE_HASH="${source_hash}")

# A module for each instruction set, so that the linker cannot give one the code of another.
foreach(name IN LISTS INSTRUCTION_SETS)
  nanobind_add_module(${name} STABLE_ABI NOMINSIZE NOSTRIP NB_SUPPRESS_WARNINGS NB_DOMAIN sbb_lrqc_${name}
                      module.cpp program.cpp ordering.cpp analysis.cpp solver.cpp factored.cpp widened.cpp descent.cpp)
  target_compile_definitions(${name} PRIVATE MODULE_NAME=${name})
  # Sums may be reordered, since no bound rests on the engine's arithmetic. NaN and infinity keep their meaning.
  target_compile_options(${name} PRIVATE ${${name}_FLAGS} -Wall -Wextra -fno-math-errno -fno-trapping-math
                         -fno-signed-zeros -fassociative-math $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range> $<$<BOOL:${STRICT}>:-Werror>)
  target_link_libraries(${name} PRIVATE Threads::Threads)
  if(SANITIZE)
    target_compile_options(${name} PRIVATE -O1 -fsanitize=address,undefined -fno-sanitize-recover=all -D_GLIBCXX_ASSERTIONS)
    target_link_options(${name} PRIVATE -fsanitize=address,undefined)
  endif()
  install(TARGETS ${name} LIBRARY DESTINATION _sbb_lrqc_native)
endforeach()

cmake_minimum_required(VERSION 3.21)
project(dist_tracking)

# `ros2 run dist_tracking NAME` runs the module that dist_tracking/ros/programs.py gives for NAME.
set(executables
  driver
  gazebo_simulator
  markers
  player
  recorder
  relay
  simulator
  tracker
  viewer
)

option(MESSAGES_ONLY "Install the generated messages alone; setup.py does the rest" OFF)
option(JOIN_SOURCES "Compile each C++ type support as one file, which reads its headers once" OFF)
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(std_msgs REQUIRED)

# The ROS wheels name Python's include folders on the machine that built them, which stops CMake.
get_directory_property(imported_targets IMPORTED_TARGETS)
list(FILTER imported_targets INCLUDE REGEX "__rosidl_generator_py$")
foreach(target ${imported_targets})
  set_target_properties(${target} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "")
endforeach()

file(GLOB messages CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR} msg/*.msg)
rosidl_generate_interfaces(${PROJECT_NAME} ${messages} DEPENDENCIES builtin_interfaces geometry_msgs std_msgs)
# Nor can ours be exported, when they are in a virtual environment inside the source tree.
set_target_properties(${PROJECT_NAME}__rosidl_generator_py PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "")
if(JOIN_SOURCES)
  foreach(support c cpp fastrtps_c fastrtps_cpp)
    set_target_properties(${PROJECT_NAME}__rosidl_typesupport_${support} PROPERTIES UNITY_BUILD ON)
  endforeach()
endif()
ament_export_dependencies(rosidl_default_runtime)

function(install_program name module argument destination)
  set(program ${PROJECT_BINARY_DIR}/programs/${name})
  file(CONFIGURE OUTPUT ${program} CONTENT
    "#!${Python3_EXECUTABLE}\nimport sys\n\nfrom dist_tracking.${module} import main\n\nsys.exit(main(${argument}))\n")
  file(CHMOD ${program} PERMISSIONS OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
  install(PROGRAMS ${program} DESTINATION ${destination})
endfunction()

if(NOT MESSAGES_ONLY)
  # rosdep cannot supply numba on Ubuntu 24.04, so say now what the first run would find out.
  execute_process(COMMAND ${Python3_EXECUTABLE} -c "import numba" RESULT_VARIABLE numba_failed ERROR_QUIET)
  if(numba_failed)
    message(WARNING "The filters need numba, which does not import. On Ubuntu 24.04, install it with:\n"
      "  ${Python3_EXECUTABLE} -m pip install --user --break-system-packages numba 'numpy<2' 'coverage>=7.6.1'")
  endif()

  # ament_python_install_package would collide with the generated package of the same name.
  install(DIRECTORY dist_tracking/ DESTINATION ${PYTHON_INSTALL_DIR}/${PROJECT_NAME} PATTERN __pycache__ EXCLUDE)
  install(DIRECTORY config launch DESTINATION share/${PROJECT_NAME} PATTERN __pycache__ EXCLUDE)
  install_program(dist-tracking cli.main "" bin)
  foreach(name ${executables})
    install_program(${name} ros.programs "'${name}'" lib/${PROJECT_NAME})
  endforeach()
endif()

ament_package()

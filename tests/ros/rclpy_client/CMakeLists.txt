# Builds one package of messages that has no wheel, into the venv of rclpy.
#   -DPACKAGE=name -DUSES=its dependency
cmake_minimum_required(VERSION 3.20)
project(${PACKAGE})
find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(${USES} REQUIRED)
file(GLOB definitions RELATIVE ${CMAKE_SOURCE_DIR} msg/*.msg)
rosidl_generate_interfaces(${PACKAGE} ${definitions} DEPENDENCIES ${USES})
ament_package()

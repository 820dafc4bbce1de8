"""The simulator and the drivers on ROS 2 topics, and bags of them. It needs no ROS install."""

"""Reading and writing the files of a track: ROS maps, centreline CSVs and ground images."""

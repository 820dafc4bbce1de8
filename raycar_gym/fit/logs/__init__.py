"""Reading driving logs, from CSV files and ROS bags, into evenly sampled runs."""

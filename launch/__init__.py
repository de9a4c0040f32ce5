"""The command line, process supervision, the simulator and studies. Private to the package."""

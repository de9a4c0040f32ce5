"""A live run's processes on this machine: the supervisor, the fork server and the watchdog."""

"""An experiment in, an experiment out: what the window, the command line and Python all do to one."""

"""cytomedian in the system's menu, with its icon and its kinds of file."""

"""Events as they arrive: appending, watching a folder, replay, and the median against time."""

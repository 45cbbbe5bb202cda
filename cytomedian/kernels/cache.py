"""Where `kernels_are_cached` was, until its callers have moved."""


def kernels_are_cached() -> bool:
    return True

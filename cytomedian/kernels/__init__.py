"""numba's plumbing: compiling and caching, intrinsics, and the pool of threads."""

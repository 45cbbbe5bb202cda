"""Computing a matrix from control tubes, checking it, and editing the samples' matrices."""

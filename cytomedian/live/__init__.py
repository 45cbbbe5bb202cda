"""What is cached about a sample so that a drag or an append costs only what changed."""

"""The measuring request, and the two ways to answer it: once from the files, or again and again."""

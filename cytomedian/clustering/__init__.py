"""Self-organising maps, UMAP on landmarks and the search for gates, on plain arrays.

Nothing here sums through BLAS, whose rounding depends on its threads and on how many events it is given.
"""

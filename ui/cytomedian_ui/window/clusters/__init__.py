"""Finding clusters and making maps, and the Clusters tab."""

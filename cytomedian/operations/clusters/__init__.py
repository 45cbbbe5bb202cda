"""Training clusters and maps on samples, editing the clusters, and explaining one as gates."""

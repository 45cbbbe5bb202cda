"""One sample's bin counts, and the histograms, binapprox and binmedian values read from them."""

"""Finding, recognising and reading the files behind samples, and exporting their events."""

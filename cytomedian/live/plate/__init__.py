"""Many samples under one set of gates, which all take a step of a drag in a few kernel calls."""

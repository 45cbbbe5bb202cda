"""A sample's events: where they are stored, their compensated values, and sets of them as bits."""

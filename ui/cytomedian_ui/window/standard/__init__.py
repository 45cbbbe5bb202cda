"""The commands that every desktop program has."""

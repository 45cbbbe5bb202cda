"""The numbers and words of a Compare or Plate figure, before anything is painted."""

"""Numbers from an experiment: measured, pooled, compared, and laid out as tables and figures."""

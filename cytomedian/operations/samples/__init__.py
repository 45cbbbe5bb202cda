"""Adding samples to an experiment, and following their files as they grow or move."""

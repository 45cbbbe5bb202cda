"""A report as rows and columns, its files, and the record of how it was made."""

"""Every channel's histogram and median for the selected population."""

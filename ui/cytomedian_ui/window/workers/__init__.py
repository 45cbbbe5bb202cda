"""The threads that read and measure events for the window."""

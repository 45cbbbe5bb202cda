"""The main window, and the services that its features share."""

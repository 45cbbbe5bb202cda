"""The Channels menu: names and markers, joining panels, and normalising batches."""

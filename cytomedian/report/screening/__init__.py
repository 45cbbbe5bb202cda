"""The screen: every population and channel tested at once, with the false discovery rate controlled."""

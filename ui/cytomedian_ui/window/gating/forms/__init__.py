"""The small dialogs of the Gate menu."""

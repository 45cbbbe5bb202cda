"""The Figures tab."""

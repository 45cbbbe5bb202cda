"""The figures of the Compare and Plate tabs. `sheet.draw` makes any of them from its plan and findings."""

"""The one painter of events and gates, for the screen, a page of figures and the PDF report."""

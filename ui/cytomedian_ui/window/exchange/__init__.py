"""Gates in and out: Gating-ML, Cytobank and FlowJo."""

"""One panel across batches: matching channels, joining groups and editing markers."""

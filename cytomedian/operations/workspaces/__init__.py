"""Opening and saving workspaces, and using one as a template."""

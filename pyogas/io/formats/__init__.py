"""The file formats. Each has a module, and some have helpers that bear their name."""

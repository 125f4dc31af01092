"""Many variants of one network: the compiled kernel, and what feeds it."""

"""The ways in which a block can write friction."""

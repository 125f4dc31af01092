"""The one pipeline from a user's table to the schema's. Start at `pipeline.py`."""

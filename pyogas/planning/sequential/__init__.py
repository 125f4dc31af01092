"""A quick search for a plan: linear programs at the last point, with binaries only for the switches.

It proves nothing when it fails. Whatever it finds, `solve` is the judge.
"""

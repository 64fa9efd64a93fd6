"""Checking a run of an earlier format against its own stored models.

No search, recipe or refit check is run again, so those are free to change between releases.
"""

"""Readers: from the files that users have to a `Dataset`."""

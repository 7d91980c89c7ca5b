"""Measure pictures against an original, race the codecs, and show the results."""

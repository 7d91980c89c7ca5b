"""Measure how close other pictures are to an original."""

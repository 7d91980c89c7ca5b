"""`--archive`: a file's bytes, cut into segments that are each modelled or stored.

`header` says what the file is. `packing` finds and checks the segments, `segments` codes each kind,
and `rasters` locates uncompressed samples. docs/spec/archive.md has the format.
"""

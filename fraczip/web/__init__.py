"""The browser's decoder and the viewer, as `fraczip compile --web` writes them.

The pixels come from the command's own kernels, compiled for WebAssembly. The scripts in `js/` read
the container, join the tiles and make PNG files; `registry` tells them about the methods.
"""

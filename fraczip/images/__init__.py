"""Other image formats: the only part of fraczip that knows Pillow and imageio."""

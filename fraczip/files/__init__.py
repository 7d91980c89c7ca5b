"""Files with their pages and metadata. The command and the Pillow plug-in are clients of this."""

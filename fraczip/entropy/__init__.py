"""The adaptive binary range coder, and the ways of spelling numbers in bits."""

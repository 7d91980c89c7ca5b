"""The encoder's decisions, each by squared error plus the price of its bits.

For every root block, `tree` searches the splits and `block` each part's prediction and transform.
Each `trial` quantises by the `trellis`, so that what `write` then codes is just what was chosen.
"""

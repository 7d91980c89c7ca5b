"""The tool `mixing`: the same tree and maps, with probabilities from small neural networks.

`inputs.py` says what the networks see, `mixer.py` turns their units into probabilities, and
`syntax.py` holds the order of the stream.
"""

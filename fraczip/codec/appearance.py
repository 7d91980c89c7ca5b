"""How a picture looks to a viewer, for the tuning and the measures of a lossy encode."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from fraczip.dsp import sample_map
from fraczip.dsp.light import SRGB, ColourSpace
from fraczip.dsp.sample_map import IDENTITY, SampleMap
from fraczip.errors import FormatError
from fraczip.format.colour_space import space_of
from fraczip.format.metadata import Chunk, from_chunks
from fraczip.methods.interface import VISUAL, Method

_COLOUR_CHUNKS = (Chunk.ICC, Chunk.SRGB, Chunk.GAMMA, Chunk.CHROMATICITIES, Chunk.CICP)


def space_in(chunks: Mapping[int, bytes]) -> ColourSpace:
    """The container carries any chunk, so one that cannot be read only counts as sRGB."""
    try:
        return space_of(from_chunks({it: chunks[it] for it in _COLOUR_CHUNKS if it in chunks}))
    except FormatError:
        return SRGB


class Appearance:
    """A picture's colour space and sample maps. `tune` is the tuning that the user asked for."""

    def __init__(
        self, colours: np.ndarray, chunks: Mapping[int, bytes], method: Method, tune: str
    ) -> None:
        self._colours, self._chunks, self._method, self._tune = colours, chunks, method, tune

    @cached_property
    def space(self) -> ColourSpace:
        return space_in(self._chunks)

    def sample_map(self, tune: str) -> SampleMap:
        """Return the map for one encode. Near an exact file the visual tuning gives way to that for
        PSNR, which wants the samples as they are; but linear light keeps its curve even then."""
        if not self._method.deep_tool:
            return IDENTITY
        if tune == VISUAL:
            return self._as_shown
        if self._tune == VISUAL and self.space.is_nearly_linear:
            return self._as_shown._replace(unmix=())
        return self._as_stored

    @cached_property
    def _as_shown(self) -> SampleMap:
        return sample_map.choose(self._colours, self.space)

    @cached_property
    def _as_stored(self) -> SampleMap:
        return sample_map.choose(self._colours, SRGB)

"""The registry. The commands, the container and the shared tests all follow from it."""

from fraczip.methods import (
    bilevel,
    block,
    hv,
    hybrid,
    predictive,
    quadtree,
    stochastic,
    surface,
    triangle,
    vvar,
)
from fraczip.methods.interface import Method, Parameter

__all__ = ["DEFAULT_METHOD", "METHODS", "Method", "Parameter"]

METHODS: dict[str, Method] = {
    method.name: method
    for method in (
        hybrid.METHOD,
        quadtree.METHOD,
        hv.METHOD,
        triangle.METHOD,
        block.METHOD,
        stochastic.METHOD,
        vvar.METHOD,
        surface.METHOD,
        predictive.METHOD,
        bilevel.METHOD,
    )
}  # fmt: skip

DEFAULT_METHOD = "hybrid"

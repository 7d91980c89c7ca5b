"""The quadtree method: the shared block-map coder over `partition.py`."""

import numpy as np

from fraczip.methods import restoration
from fraczip.methods.pifs import tile
from fraczip.methods.pifs.forest import rule_of
from fraczip.methods.pifs.pools import DOUBLE, EVERY_KIND, POOL_SETS
from fraczip.methods.pifs.style import Style, choose_style, range_sides, stored_sides
from fraczip.methods.quadtree.partition import Quadtree
from fraczip.methods.spec import Coded, Frame, Job

MARGIN = restoration.MARGIN


def plan(height: int, width: int, job: Job) -> tuple[Quadtree, Style]:
    partition = Quadtree(height, width, *range_sides(job), rule_of(job))
    kinds = EVERY_KIND if job.params["domains"] == "all" else DOUBLE
    return partition, choose_style(job, POOL_SETS.index(kinds))


def encode_tile(pixels: np.ndarray, job: Job) -> Coded:
    partition, style = plan(pixels.shape[0], pixels.shape[1], job)
    return Coded(tile.encode(pixels, job, partition, style), {"min_range": partition.min_side})


def partition_of(frame: Frame) -> Quadtree:
    return Quadtree(frame.height, frame.width, *stored_sides(frame))


def decode_tile(data: bytes, frame: Frame) -> np.ndarray:
    return tile.decode(data, frame, partition_of(frame))


def finish(planes: np.ndarray, frame: Frame) -> np.ndarray:
    return tile.finish(planes, frame, Quadtree.tables)

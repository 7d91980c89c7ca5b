"""The quadtree method: the shared block-map coder over `partition.py`."""

import numpy as np

from fraczip.errors import DAMAGED_BODY, FormatError
from fraczip.methods import restoration
from fraczip.methods.pifs import tile
from fraczip.methods.pifs.pools import DOUBLE, EVERY_KIND, POOL_SETS
from fraczip.methods.pifs.style import Style, choose_style, follows_paper
from fraczip.methods.quadtree.partition import PaperQuadtree, Quadtree
from fraczip.methods.spec import Coded, Frame, Job

MARGIN = restoration.MARGIN


def plan(height: int, width: int, job: Job) -> tuple[Quadtree, Style]:
    params = job.params
    smallest = 4 if follows_paper(job) else 2
    sides = params["min_range"] or min(smallest, params["max_range"]), params["max_range"]
    partition = Quadtree(height, width, *sides)
    if follows_paper(job):
        maps = None if params["maps"] is None else job.portion(params["maps"])
        partition = PaperQuadtree(partition, params["tolerance"], maps)
    kinds = EVERY_KIND if params["domains"] == "all" else DOUBLE
    return partition, choose_style(job, POOL_SETS.index(kinds))


def encode_tile(pixels: np.ndarray, job: Job) -> Coded:
    partition, style = plan(pixels.shape[0], pixels.shape[1], job)
    return Coded(tile.encode(pixels, job, partition, style), {"min_range": partition.sides[-1]})


def partition_of(frame: Frame) -> Quadtree:
    low, high = frame.params["min_range"], frame.params["max_range"]
    if low is None or high is None or low > high:
        raise FormatError(DAMAGED_BODY)
    return Quadtree(frame.height, frame.width, low, high)


def decode_tile(data: bytes, frame: Frame) -> np.ndarray:
    return tile.decode(data, frame, partition_of(frame))


def finish(planes: np.ndarray, frame: Frame) -> np.ndarray:
    return tile.finish(planes, frame, Quadtree.tables)

"""The hv method: the shared block-map coder over `partition.py`."""

import numpy as np

from fraczip.methods import restoration
from fraczip.methods.hv.partition import HV
from fraczip.methods.pifs import tile
from fraczip.methods.pifs.forest import rule_of
from fraczip.methods.pifs.style import Style, choose_style, range_sides, stored_sides
from fraczip.methods.spec import Coded, Frame, Job

MARGIN = restoration.MARGIN


def plan(height: int, width: int, job: Job) -> tuple[HV, Style]:
    return HV(height, width, *range_sides(job), rule_of(job)), choose_style(job)


def encode_tile(pixels: np.ndarray, job: Job) -> Coded:
    partition, style = plan(pixels.shape[0], pixels.shape[1], job)
    return Coded(tile.encode(pixels, job, partition, style), {"min_range": partition.min_side})


def partition_of(frame: Frame) -> HV:
    return HV(frame.height, frame.width, *stored_sides(frame))


def decode_tile(data: bytes, frame: Frame) -> np.ndarray:
    return tile.decode(data, frame, partition_of(frame))


def finish(planes: np.ndarray, frame: Frame) -> np.ndarray:
    return tile.finish(planes, frame, HV.tables)

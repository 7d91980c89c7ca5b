"""A tile of a block-map method: its planes, each with its own partition and maps, in one stream."""

from typing import NamedTuple

import numpy as np

from fraczip import colour
from fraczip.entropy.coder import LEARN, Coder, new_coder, new_reader, write_stream
from fraczip.methods.pifs import smoothing
from fraczip.methods.pifs.attractor import Attractor
from fraczip.methods.pifs.maps import CONTRAST, new_maps
from fraczip.methods.pifs.partition import Partition
from fraczip.methods.pifs.pools import Pools, new_pools
from fraczip.methods.pifs.search import Search, fill_domains, new_domains
from fraczip.methods.pifs.style import Style, code_fields, code_style
from fraczip.methods.pifs.syntax import MAP_CONTEXTS, MapStream, code_maps, prices_of
from fraczip.methods.spec import Frame, Job
from fraczip.native.threads import run_all
from fraczip.tables import trained_models

ATTRACTOR_SHARE = 0.6  # Of the image in which the second pass looks for domains.


class PlaneCode(NamedTuple):
    tree: np.ndarray
    maps: np.ndarray
    decoded: np.ndarray


def start_models(partition: Partition, plane: int) -> np.ndarray:
    name = f"{partition.tables}-priors-{min(plane, 1)}"
    return trained_models(name, MAP_CONTEXTS + partition.contexts)


def encode_planes(
    planes: np.ndarray, job: Job, partition: Partition, style: Style
) -> list[PlaneCode]:
    return run_all(lambda i: _encode_plane(planes[i], i, job, partition, style), range(len(planes)))


def encode(pixels: np.ndarray, job: Job, partition: Partition, style: Style) -> bytes:
    planes = colour.to_planes(pixels)
    codes = encode_planes(planes, job, partition, style)
    strengths = [0] * len(planes)
    if not style.as_paper:
        decoded = [code.decoded for code in codes]
        strengths = smoothing.choose_strengths(planes, decoded, partition.tables)
    pools = new_pools(style.kinds, *planes.shape[1:])

    def write(coder: Coder) -> None:
        code_style(coder, style)
        code_fields(coder, (smoothing.STRENGTH_BITS,) * len(planes), tuple(strengths))
        for index, code in enumerate(codes):
            stream = MapStream(coder, start_models(partition, index), style.quantisers, pools)
            partition.code(coder, stream.models, code.tree)
            code_maps(stream, code.maps, *planes.shape[1:])

    return write_stream(write, 6 * sum(len(code.maps) for code in codes))


def read(
    data: bytes, frame: Frame, partition: Partition
) -> tuple[Style, list[int], list[np.ndarray]]:
    """Return a stream's style, and each plane's filter strength and maps."""
    coder = new_reader(data)
    style = code_style(coder)
    strengths = code_fields(coder, (smoothing.STRENGTH_BITS,) * frame.colours, None)
    pools, planes = new_pools(style.kinds, frame.height, frame.width), []
    for index in range(frame.colours):
        stream = MapStream(coder, start_models(partition, index), style.quantisers, pools)
        planes.append(new_maps(partition.code(coder, stream.models)))
        code_maps(stream, planes[-1], frame.height, frame.width)
    return style, strengths, planes


def decode(data: bytes, frame: Frame, partition: Partition) -> np.ndarray:
    style, strengths, maps = read(data, frame, partition)
    start = None if frame.start is None else colour.to_planes(frame.start)
    count = style.iterations if frame.iterations is None else frame.iterations
    # Stopping early shows the maps at work, so the smoothing is left out.
    is_whole = count >= style.iterations

    def decode_plane(index: int) -> np.ndarray:
        attractor = Attractor(style.kinds, frame.height, frame.width, frame.zoom)
        if start is not None:
            attractor.plane[:] = start[index]
        return attractor.iterate(maps[index], count, style.overlapped * is_whole)

    planes = run_all(decode_plane, range(frame.colours))
    return smoothing.with_strengths(planes, [strength * is_whole for strength in strengths])


def finish(planes: np.ndarray, frame: Frame, tables: str) -> np.ndarray:
    return colour.to_pixels(smoothing.smooth(planes, frame.zoom, tables))


def _encode_plane(
    plane: np.ndarray, index: int, job: Job, partition: Partition, style: Style
) -> PlaneCode:
    """The collage error assumes that domains come from the original, but the decoder takes them
    from the attractor. So a second pass searches a mix of the two, at the first one's prices."""
    pools = new_pools(style.kinds, *plane.shape)
    domains, radius = new_domains(pools), _radius(job, pools)
    price = job.price * colour.UNIT**2 if job.has_target else 0.0
    stream = MapStream(new_coder(LEARN), start_models(partition, index), style.quantisers, pools)
    source = means = plane
    for remaining in reversed(range(1 if style.as_paper or job.effort == 1 else 2)):
        fill_domains(domains, source)
        prices = prices_of(stream, price, radius)
        search = Search(plane, means, domains, style.quantisers, prices, radius)
        tree, maps = partition.choose(search, stream.models, price)

        stream = stream._replace(models=start_models(partition, index))
        partition.code(stream.coder, stream.models, tree)
        means = code_maps(stream, maps, *plane.shape)
        attractor = Attractor(style.kinds, *plane.shape)
        decoded = attractor.iterate(maps, style.iterations, 0 if remaining else style.overlapped)
        if remaining:
            source = (plane + (decoded - plane) * np.float32(ATTRACTOR_SHARE)).astype(np.int16)

    # Contrasts over 1 need not converge. Where they did not, the means alone are better.
    flat = means.clip(0, colour.PEAK)
    if smoothing.squared_error(plane, decoded) > smoothing.squared_error(plane, flat):
        maps[:, CONTRAST] = 0
        decoded = Attractor(style.kinds, *plane.shape).iterate(maps, 1, style.overlapped)
    return PlaneCode(tree, maps, decoded)


def _radius(job: Job, pools: Pools) -> int:
    whole = max(pools.atlas.shape[1], int(pools.layout[:, 1].max()) + 2 * pools.border)
    return whole if job.params["search"] == "full" else min(job.params["search"], whole)

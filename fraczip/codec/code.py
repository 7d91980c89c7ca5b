"""A file's fractal code as data: what `info --code` writes, and the number of its maps."""

import json
from collections.abc import Iterator

from fraczip.errors import FraczipError
from fraczip.format import tiles
from fraczip.format.page import Page
from fraczip.methods.interface import Origin, Record, TileCode
from fraczip.native.threads import ordered_map


def _checked_grid(page: Page, max_pixels: int | None) -> list[tiles.Tile]:
    if not page.method.has_code:
        raise FraczipError(
            f"{page.method.name} stores no fractal code; encode with a method that does, "
            "such as block"
        )
    page.check_size(max_pixels)
    return page.grid()


def tile_codes(page: Page, max_pixels: int | None = None) -> Iterator[tuple[tiles.Tile, TileCode]]:
    grid = _checked_grid(page, max_pixels)
    exporter = page.method.exporter()

    def export(work: tuple[tiles.Tile, bytes]) -> tuple[tiles.Tile, TileCode]:
        tile, stream = work
        return tile, exporter.export(stream, page.decode_job(tile), Origin(tile.left, tile.top))

    return ordered_map(export, zip(grid, page.streams, strict=False))


def count_maps(page: Page, max_pixels: int | None = None) -> list[int]:
    """Return the number of maps in each plane, or nothing if the code has no maps."""
    grid = _checked_grid(page, max_pixels)
    exporter = page.method.exporter()
    counts = ordered_map(
        lambda index: exporter.count_maps(page.streams[index], page.decode_job(grid[index])),
        range(len(grid)),
    )
    return [sum(plane) for plane in zip(*counts, strict=True)]


def code_json(page: Page, max_pixels: int | None = None) -> bytes:
    """Return one JSON object, with a line for each tile and each map."""
    lines: dict[str, list[bytes]] = {"tiles": [], "maps": []}
    for tile, code in tile_codes(page, max_pixels):
        rectangle = [tile.left, tile.top, tile.width, tile.height]
        lines["tiles"].append(json.dumps({"rectangle": rectangle, **code.facts}).encode())
        if code.maps:
            lines["maps"].append(",\n".join(map(json.dumps, code.maps)).encode())
    params = {name: value for name, value in page.params.items() if value is not None}
    head: Record = {"method": page.method.name, "params": params}
    head |= {"width": page.width, "height": page.height, "planes": page.colours}
    members = [json.dumps(head)[1:-1].encode()]
    members += [
        b'"%s": [\n%s\n]' % (key.encode(), b",\n".join(parts))
        for key, parts in lines.items()
        if parts
    ]
    return b"{%s}\n" % b",\n".join(members)

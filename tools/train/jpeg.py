"""Train the tables of the JPEG model.

It learns from the JPEG files as they are, and from crops of them and from the PNG files, saved at
many qualities and subsamplings. First the linear predictors settle, by the model's own LMS. Then
the model's inputs and decisions are recorded, and the network is fitted to them by Adam.
"""

import argparse
import io
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image

from fraczip.entropy.coder import NO_CONTEXT, POSITION, RECORD, Coder, new_coder
from fraczip.jpeg import markers, model, packing, prediction, scan_reader
from fraczip.jpeg.markers import layout_in, place_of
from fraczip.jpeg.model import Tables, code_block, take_model
from fraczip.jpeg.network import OUTPUTS, PAIRED_UNITS, PAIRS, POSITIONS, ROWS, UNITS
from fraczip.native import kernel
from fraczip.native.arena import HEAP, Arena, copy_into
from fraczip.native.cache_lines import padded_zeros
from tools.train import common, jpeg_dictionary, jpeg_network

STEPS = 16_000
QUALITIES = (30, 50, 65, 75, 75, 80, 85, 85, 90, 90, 92, 94, 95, 96, 98, 100)
SUBSAMPLINGS = ("4:2:0", "4:2:0", "4:2:2", "4:4:4")
SAVES_OF_A_PNG, CROPS_OF_A_JPEG, CROP = 5, 10, 640
PIECE_BLOCKS = 10_000
SHARE_RECORDED = 0.35  # Of the blocks of a saved picture. A camera's own count for more.
MOST_PIECES_OF_A_JPEG = 10


class Piece(NamedTuple):
    words: np.ndarray
    blocks: np.ndarray
    share: float


def pieces_of(jpeg: bytes, share: float, rng: np.random.Generator) -> list[Piece]:
    data = np.frombuffer(jpeg, np.uint8)
    words, layout = markers.parsed(data, 0)
    rows = int(layout.frame[markers.MCU_ROWS])
    strip_rows = max(2 * PIECE_BLOCKS // int(layout.frame[markers.ROW_BLOCKS]), 1)
    strips = list(packing.read_strips(scan_reader.new_readers(data, layout), rows, strip_rows))
    chosen = rng.permutation(len(strips))[:MOST_PIECES_OF_A_JPEG]
    return [Piece(words, strips[n], share / min(len(strips), 2)) for n in chosen]


def saved(picture: Image.Image, rng: np.random.Generator) -> bytes:
    picture = picture.transpose(Image.Transpose(int(rng.integers(7))))
    if rng.random() < 0.1:  # A thumbnail
        picture.thumbnail((160, 160))
    if rng.random() < 0.03:
        picture = picture.convert("CMYK")
    file = io.BytesIO()
    quality, subsampling = int(rng.choice(QUALITIES)), str(rng.choice(SUBSAMPLINGS))
    picture.save(file, "JPEG", quality=quality, subsampling=subsampling)
    return file.getvalue()


def training_pieces(jpegs: Path, pngs: Path, rng: np.random.Generator) -> Iterator[Piece]:
    for pixels in common.images(pngs):
        for _ in range(SAVES_OF_A_PNG):
            yield from pieces_of(saved(Image.fromarray(pixels), rng), SHARE_RECORDED, rng)
    for path in sorted(jpegs.glob("*.jpg")):
        yield from pieces_of(path.read_bytes(), 1, rng)
        picture = Image.open(path).convert("RGB")
        for _ in range(CROPS_OF_A_JPEG * (3 if min(picture.size) > 2 * CROP else 1) // 2):
            # An odd offset leaves the old grid of blocks, whose levels would show through.
            x, y = (int(rng.integers(max(side - CROP, 8))) | 1 for side in picture.size)
            box = x, y, min(x + CROP, picture.width), min(y + CROP, picture.height)
            yield from pieces_of(saved(picture.crop(box), rng), SHARE_RECORDED, rng)


@kernel
def _trace(
    arena: Arena,
    tables: Tables,
    piece: Piece,
    is_wanted: np.ndarray,
    coder: Coder,
    examples: jpeg_network.Examples,
    count: int,
    predictors: np.ndarray,
) -> int:
    """Code a piece, add the wanted blocks to `count` examples, and return the new count. Keep the
    predictors' weights as they are at the end."""
    state = take_model(arena, tables, layout_in(arena, piece.words))
    for index in range(len(piece.blocks)):
        coder.state[POSITION] = 2 * examples.starts[count]
        code_block(coder, state, piece.blocks, index)
        if is_wanted[index]:
            examples.kinds[count] = min(place_of(state.layout, index)[0], 1)
            for position in range(POSITIONS):
                for pair in range(PAIRS):
                    examples.inputs[count, position, pair] = state.network.inputs[pair, position]
            end = examples.starts[count]
            for decision in examples.decisions[end : coder.state[POSITION] // 2]:
                if decision >> 1 != NO_CONTEXT:
                    examples.decisions[end] = decision
                    end += 1
            count += 1
            examples.starts[count] = end
    copy_into(predictors, state.predictor.weights)
    return count


def trace(
    pieces: list[Piece], tables: Tables, rng: np.random.Generator, carries_on: bool
) -> tuple[jpeg_network.Examples, np.ndarray]:
    """Return examples, and the mean of the predictors that the pieces end with. If each piece
    `carries_on` from the predictors of the one before, there are no examples."""
    wanted = [rng.random(len(piece.blocks)) < piece.share * (not carries_on) for piece in pieces]
    most = sum(int(flags.sum()) for flags in wanted)
    coder = new_coder(RECORD, 2 * 1024 * (most + 1))
    examples = jpeg_network.Examples(
        np.zeros((most, POSITIONS, PAIRS), np.int32),
        np.zeros(most, np.uint8),
        np.zeros(most + 1, np.int64),
        coder.data.view(np.uint16),
    )
    count, ends = 0, []
    for piece, flags in zip(pieces, wanted, strict=True):
        arena = padded_zeros(model.arena_size(layout_in(HEAP, piece.words)), np.uint8)
        weights = np.zeros((markers.MAX_COMPONENTS, 64, prediction.TAPS), np.int32)
        weights[:3] = tables.predictors.astype(np.int32) << 16
        count = _trace(arena, tables, piece, flags, coder, examples, count, weights)
        ends.append(weights[:3] / 65536)
        if carries_on:
            tables = tables._replace(predictors=np.rint(ends[-1]).astype(np.int16))
    return examples, np.rint(np.mean(ends[len(ends) // 3 :], axis=0)).astype(np.int16)


def main(jpegs: Path, pngs: Path, output: Path, steps: int) -> None:
    common.write_tables_to(output)
    common.save("jpeg-dictionary", np.frombuffer(jpeg_dictionary.dictionary(), np.uint8))
    rng = np.random.default_rng(0)
    pieces = list(training_pieces(jpegs, pngs, rng))
    pieces = [pieces[number] for number in rng.permutation(len(pieces))]
    tables = Tables(
        np.zeros((2, POSITIONS, ROWS, PAIRED_UNITS), np.int16),
        np.zeros((2, OUTPUTS, UNITS), np.int16),
        np.zeros((3, 64, prediction.TAPS), np.int16),
    )
    tables = tables._replace(predictors=trace(pieces, tables, rng, carries_on=True)[1])
    common.save("jpeg-predictors", tables.predictors)
    examples = trace(pieces, tables, rng, carries_on=False)[0]
    for hidden, outputs in jpeg_network.fit(examples, steps, rng):
        common.save("jpeg-hidden", hidden)
        common.save("jpeg-outputs", outputs)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("jpegs", "pngs", "output"):
        parser.add_argument(name, type=Path, help="a folder")
    parser.add_argument("--steps", type=int, default=STEPS)
    main(**vars(parser.parse_args()))

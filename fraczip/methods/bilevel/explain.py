"""How a tile of the bilevel method is built. The picture is of its first layer."""

import numpy as np

from fraczip import tables
from fraczip.entropy.coder import spending
from fraczip.methods.bilevel import state
from fraczip.methods.bilevel.classes import COUNT, MAX_CLASSES, RIM, START, frame_size
from fraczip.methods.bilevel.coder import DECODER
from fraczip.methods.bilevel.decode import MARKS_LEFT, Tables, TileState, start_header, take_state
from fraczip.methods.bilevel.marks import code_mark
from fraczip.methods.bilevel.network import BACKGROUND, MEMBER, NEW_MARK, SCREEN, SIMILAR
from fraczip.methods.bilevel.state import MARK_FIELDS, Layer
from fraczip.methods.interface import DecodeJob, Explanation
from fraczip.methods.tile_kernels import TileJob, as_array
from fraczip.native import kernel
from fraczip.native.arena import HEAP, Arena, zeros

# What is no mark, and then each mode of a mark.
LEGEND = (
    "background",
    "joins its class",
    "exact copy",
    "like a class",
    "forks a class",
    "new class",
)
ELEMENTS = {
    16 * BACKGROUND: "background",
    16 * NEW_MARK: "pixels of new marks",
    16 * SCREEN: "background",
    16 * SIMILAR: "pixels of similar marks",
    16 * MEMBER: "pixels of members",
    state.GROUP: "background",
    state.HEADER: "palettes and counts",
    state.MARK_SIZE: "classes",
    state.MARK_PLACE: "places",
}
SHEET_WIDTH, SHEET_HEIGHT = 1024, 512
MARKS_PER_CALL = 1024


def explain(data: bytes, job: DecodeJob) -> Explanation:
    numbers, stream = DECODER.tile_job(job)._replace(contexts=state.CONTEXTS), as_array(data)
    arena = DECODER.decode_into(numbers, data, DECODER.new_planes(numbers), keep=True)
    spent = spending(take_state(arena, numbers, stream).coder, ELEMENTS)

    tile = take_state(HEAP, numbers, stream)
    _start(zeros(HEAP, 1 << 14, np.uint8), tile, numbers, Tables(tables.table(state.TABLE)))
    marks = np.empty((tile.progress[MARKS_LEFT], MARK_FIELDS), np.int64)
    for start in range(0, len(marks), MARKS_PER_CALL):
        _read_marks(tile, marks[start : start + MARKS_PER_CALL])
    regions = np.zeros((job.height, job.width), np.int32)
    kinds = np.zeros(regions.shape, np.uint8)
    for number, (mode, _, _, left, top, width, height) in enumerate(marks.tolist(), 1):
        box = np.s_[max(top, 0) : max(top + height, 0), max(left, 0) : max(left + width, 0)]
        regions[box], kinds[box] = number, 1 + mode
    sheets = (("classes, the commonest first", _class_sheet(tile.layer)),) if len(marks) else ()
    return Explanation(spent, regions, kinds, LEGEND, sheets)


def _class_sheet(layer: Layer) -> np.ndarray:
    """Return the classes' means, set like type, for as long as there is room."""
    classes, sheet = layer.classes, np.zeros((SHEET_HEIGHT, SHEET_WIDTH), np.uint8)
    uses = layer.uses[MAX_CLASSES : MAX_CLASSES + classes.totals[COUNT]]
    left = top = right = bottom = 0
    for number in np.argsort(-uses, kind="stable"):
        (width, height), start = frame_size(classes, number), classes.table[number, START]
        if left + width > SHEET_WIDTH:
            left, top = 0, bottom
        if top + height > SHEET_HEIGHT:
            break
        mean = classes.means[start : start + width * height].reshape(height, width)
        sheet[top : top + height, left : left + width] |= mean
        right, bottom = max(right, left + width), max(bottom, top + height)
        left += width - RIM
    return 255 - sheet[:bottom, :right, None]


@kernel
def _start(arena: Arena, tile: TileState, job: TileJob, priors: Tables) -> None:
    start_header(arena, tile, job, priors)


@kernel
def _read_marks(tile: TileState, marks: np.ndarray) -> None:
    for index in range(marks.shape[0]):
        code_mark(tile.coder, tile.layer)
        for field in range(MARK_FIELDS):
            marks[index, field] = tile.layer.mark[field]

"""docs/spec/jpeg.md: the marker segments, and the writing of scans."""

import re
from types import SimpleNamespace

NATURAL = [
    8 * (row := step if diagonal % 2 else diagonal - step) + diagonal - row
    for diagonal in range(15)
    for step in range(max(0, diagonal - 7), min(diagonal, 7) + 1)
]
MARKER = re.compile(rb"\xff[^\x00\xff\xd0-\xd7]")
NEEDLESS_ZRL, NEW_RUN, FILL_BYTE, ZERO_PADDING = range(4)


def ceil_div(a, b):
    return (a + b - 1) // b


def parse(data, start, scan_count=64):
    """Return the frame and so many scans. This trusts them to be valid."""
    frame, huffman, quantisers, restart, scans, at = None, {}, {}, 0, [], start + 2
    while len(scans) < scan_count and (found := MARKER.search(data, at)):
        marker, at = found[0][1], found.end()
        if marker == 0xD9:
            break
        end = at + int.from_bytes(data[at : at + 2], "big")
        body, at = data[at + 2 : end], end
        if marker in (0xC0, 0xC1, 0xC2):
            frame = _frame(body, marker == 0xC2)
        elif marker == 0xC4:
            while len(body) >= 17:
                size = 17 + sum(body[1:17])
                huffman[body[0]], body = _codes(body[1:17], body[17:size]), body[size:]
        elif marker == 0xDB:
            while len(body) >= 65:
                size = 1 + (body[0] >> 4)
                steps = [int.from_bytes(body[1 + k * size :][:size], "big") for k in range(64)]
                quantisers[body[0] & 3] = [steps[NATURAL.index(i)] for i in range(64)]
                body = body[1 + 64 * size :]
        elif marker == 0xDD:
            restart = int.from_bytes(body, "big")
        elif marker == 0xDA:
            scans.append(_scan(body, frame, huffman, quantisers, restart, end))
    return frame, scans


def _codes(counts, symbols):
    codes, code, symbols = {}, 0, iter(symbols)
    for length, count in enumerate(counts, 1):
        for _ in range(count):
            symbol = next(symbols)
            if code < 2**length:
                codes.setdefault(symbol, f"{code:0{length}b}")
            code += 1
        code *= 2
    return codes


def _frame(body, is_progressive):
    components = []
    for name, sampling, quantiser in zip(body[6::3], body[7::3], body[8::3], strict=True):
        h, v = divmod(sampling, 16) if body[5] > 1 else (1, 1)
        components.append(SimpleNamespace(name=name, h=h, v=v, quantiser=quantiser, steps=[1] * 64))
    frame = SimpleNamespace(components=components, is_progressive=is_progressive)
    frame.height, frame.width = int.from_bytes(body[1:3], "big"), int.from_bytes(body[3:5], "big")
    frame.h, frame.v = max(c.h for c in components), max(c.v for c in components)
    frame.columns = ceil_div(frame.width, 8 * frame.h)
    frame.rows = ceil_div(frame.height, 8 * frame.v)
    return frame


def _scan(body, frame, huffman, quantisers, restart, position):
    first, last, planes = body[-3:] if frame.is_progressive else (0, 63, 0)
    scan = SimpleNamespace(position=position, first=first, last=last, low_bit=planes & 15)
    scan.is_refinement, scan.tables = planes > 15, {}
    for name, tables in zip(body[1:-3:2], body[2:-3:2], strict=True):
        c = next(
            c for c, part in enumerate(frame.components)
            if part.name == name and c not in scan.tables
        )  # fmt: skip
        scan.tables[c] = huffman.get(tables >> 4), huffman.get(16 + (tables & 15))
        part = frame.components[c]
        if first == 0 and not scan.is_refinement:
            part.steps = quantisers.get(part.quantiser, part.steps)
    if len(scan.tables) == 1:
        columns = ceil_div(frame.width * part.h, 8 * frame.h)
        rows = ceil_div(frame.height * part.v, 8 * frame.v)
        mcus = [[(c, y, x)] for y in range(rows) for x in range(columns)]
    else:
        sampling = [(c, frame.components[c].h, frame.components[c].v) for c in scan.tables]
        mcus = [
            [(c, y * v + j, x * h + i) for c, h, v in sampling for j in range(v) for i in range(h)]
            for y in range(frame.rows)
            for x in range(frame.columns)
        ]
    scan.blocks = [block for mcu in mcus for block in mcu]
    scan.interval = restart * len(mcus[0])
    return scan


class ScanWriter:
    """`choice` takes a context and returns a flag. Bits are kept as text."""

    def __init__(self, frame, scan, choice):
        self.frame, self.scan, self.choice = frame, scan, choice
        self.output, self.bits, self.previous = b"", "", {}
        self.run, self.corrections, self.ac = 0, "", None

    def write(self, levels, count):
        """Return the whole bytes of so many blocks. `levels[c][y, x]` is in zigzag order."""
        scan = self.scan
        for number, (c, y, x) in enumerate(scan.blocks[:count]):
            if scan.interval and number and number % scan.interval == 0:
                self.restart((number // scan.interval - 1) % 8)
            block = [int(level) for level in levels[c][y, x]]
            dc_codes, self.ac = scan.tables[c]
            dc = block[0] >> scan.low_bit
            if scan.first:
                self.band(block)
            elif scan.is_refinement:
                self.bits += str(dc & 1)
            else:
                self.level(dc_codes, 0, dc - self.previous.get(c, 0))
                self.previous[c] = dc
                if not self.frame.is_progressive:
                    self.sequential(block)
        self.end_run()
        self.flush()
        return self.output

    def flush(self):
        whole = len(self.bits) // 8 * 8
        data = bytes(int(self.bits[at : at + 8], 2) for at in range(0, whole, 8))
        self.output, self.bits = self.output + data.replace(b"\xff", b"\xff\0"), self.bits[whole:]

    def pad(self):
        for place in reversed(range(-len(self.bits) % 8)):
            self.bits += str(1 - self.choice(ZERO_PADDING + place))
        self.flush()

    def restart(self, number):
        self.end_run()
        self.pad()
        while self.choice(FILL_BYTE):
            self.output += b"\xff"
        self.output += bytes([0xFF, 0xD0 + number])
        self.previous = {}

    def symbol(self, codes, symbol, size=0, value=0):
        self.bits += codes.get(symbol, "") + (f"{value % 2**size:0{size}b}" if size else "")

    def level(self, codes, zeros, level):
        size = abs(level).bit_length()
        self.symbol(codes, 16 * zeros + size, size, level - (level < 0))

    def sequential(self, block):
        zeros = 0
        for level in block[1:]:
            if level:
                for _ in range(zeros // 16):
                    self.symbol(self.ac, 0xF0)
                self.level(self.ac, zeros % 16, level)
            zeros = 0 if level else zeros + 1
        while zeros >= 16 and self.choice(NEEDLESS_ZRL):
            self.symbol(self.ac, 0xF0)
            zeros -= 16
        if zeros:
            self.symbol(self.ac, 0)

    def band(self, block):
        scan = self.scan
        sizes = {k: abs(block[k]) >> scan.low_bit for k in range(scan.first, scan.last + 1)}
        new = [k for k, size in sizes.items() if size == 1 or (size and not scan.is_refinement)]
        if self.run and (new or self.run == 32767 or self.choice(NEW_RUN)):
            self.end_run()
        zeros, last_new = 0, max(new, default=0)
        for k, size in sizes.items():
            if size == 0:
                zeros += 1
                continue
            while zeros > 15 and k <= last_new:
                self.symbol(self.ac, 0xF0)
                self.correct()
                zeros -= 16
            if k in new:
                self.level(self.ac, zeros, size if block[k] > 0 else -size)
                self.correct()
                zeros = 0
            else:
                self.corrections += str(size & 1)
        self.run += last_new < scan.last

    def correct(self):
        self.bits, self.corrections = self.bits + self.corrections, ""

    def end_run(self):
        if self.run:
            size = self.run.bit_length() - 1
            self.symbol(self.ac, 16 * size, size, self.run)
            self.correct()
            self.run = 0

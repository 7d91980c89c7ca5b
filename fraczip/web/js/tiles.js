// How a page is cut into tiles, and how their planes get margins from each other.

export const TILE_ALIGNMENT = 64;

export function tilesAlong(length, side) {
  return Math.max(1, Math.floor((length + side / 2) / side));
}

/** Return rows of tiles, each with its place, its size and its index in raster order. */
export function tileRows({ width, height, tileSide }) {
  const columns = spansAlong(width, tileSide);
  return spansAlong(height, tileSide).map(([top, height], row) =>
    columns.map(([left, width], column) => {
      return { top, left, width, height, index: row * columns.length + column };
    }),
  );
}

function spansAlong(length, side) {
  const [count, units] = [tilesAlong(length, side), Math.ceil(length / TILE_ALIGNMENT)];
  const cut = (index) => Math.min(length, Math.floor((index * units) / count) * TILE_ALIGNMENT);
  return Array.from({ length: count }, (_, index) => [cut(index), cut(index + 1) - cut(index)]);
}

/** A tile's planes inside a margin. Past the picture's edge, the edge repeats. */
export class Planes {
  constructor(samples, count, { width, height }, margin) {
    Object.assign(this, { samples, count, width, height, margin });
    this.stride = width + 2 * margin;
  }

  /** Return where a row of a plane starts, after its left margin. */
  start(plane, y) {
    return (plane * (this.height + 2 * this.margin) + y + this.margin) * this.stride + this.margin;
  }

  /** Fill the left and right margins. A neighbour may be undefined. */
  joinAcross(left, right) {
    const { samples, width, margin } = this;
    for (let plane = 0; margin && plane < this.count; plane++) {
      for (let y = 0; y < this.height; y++) {
        const start = this.start(plane, y);
        const before = left ? left.start(plane, y) + left.width - 1 : 0;
        const after = right ? right.start(plane, y) : 0;
        for (let x = 0; x < margin; x++) {
          samples[start - 1 - x] = left ? left.samples[before - x] : samples[start];
          samples[start + width + x] = right
            ? right.samples[after + x]
            : samples[start + width - 1];
        }
      }
    }
  }

  /** Fill the other two margins with their corners, from tiles that have been joined across. */
  joinDown(above, below) {
    const { height, margin, stride } = this;
    const copyRow = (plane, y, source, sourceY) => {
      const from = source.start(plane, sourceY) - margin;
      this.samples.set(source.samples.subarray(from, from + stride), this.start(plane, y) - margin);
    };
    for (let plane = 0; plane < this.count; plane++) {
      for (let y = 0; y < margin; y++) {
        copyRow(plane, -1 - y, above ?? this, above ? above.height - 1 - y : 0);
        copyRow(plane, height + y, below ?? this, below ? y : height - 1);
      }
    }
  }
}

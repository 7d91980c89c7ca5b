// A page's streams to its samples. The kernels decode and finish each tile; this joins the tiles.

import { DAMAGED_BODY, FormatError, FraczipError, unsupported } from "./errors.js";
import { MASK, samplesOf } from "./page.js";
import { REGISTRY } from "./registry.js";
import { TileDecoder } from "./tile_decoder.js";
import { TILE_ALIGNMENT, tileRows } from "./tiles.js";

const FREE_PADDING = 1 << 16; // Up to so many padded pixels, a picture counts only its own.
const [AS_MASK, AS_PICTURE] = [0, 1];

export async function decodePage(page, maxPixels, load) {
  const { width, height, channels, colours, method } = page;
  checkPixels(width, height, maxPixels);
  const rows = tileRows(page);
  checkTiles(rows.flat(), method);
  const entry = REGISTRY.decoders[method.name];
  if (!entry) throw unsupported(`the file uses the method ${method.name}`);
  const [decoder, masks] = await Promise.all([
    TileDecoder.load(entry, page.tools, load),
    page.hasAlpha && TileDecoder.load(REGISTRY.decoders.alpha, 0, load),
  ]);

  const data = samplesOf(page.depth, width * height * channels);
  const picture = { width, height, channels, data };
  decodeTiles(page, rows, colours, picture, 0, ({ index }) => [decoder, page.colourStreams[index]]);
  if (page.hasAlpha) {
    decodeTiles(page, rows, 1, picture, colours, ({ index }) => {
      const stream = page.alphaStreams[index];
      if (page.alphaCoding === MASK) return [masks, stream];
      if (stream[0] !== AS_MASK && stream[0] !== AS_PICTURE) throw new FormatError(DAMAGED_BODY);
      return [stream[0] === AS_MASK ? masks : decoder, stream.subarray(1)];
    });
  }
  return picture;
}

/** Coders work on whole blocks with margins, so a sliver costs far more than its area. */
export function checkPixels(width, height, limit) {
  const padded = Math.max(width, TILE_ALIGNMENT) * Math.max(height, TILE_ALIGNMENT);
  if (width * height > limit || padded > Math.max(limit, FREE_PADDING)) {
    const pixels = `${limit.toLocaleString("en")} pixels`;
    throw new FraczipError(
      `${width}x${height} is over the limit of ${pixels}; raise \`maxPixels\``,
    );
  }
}

function checkTiles(tiles, { name, longestTile }) {
  const tile = tiles.find(({ width, height }) => Math.max(width, height) > longestTile);
  if (tile) {
    throw new FormatError(
      `the file is damaged: it has a tile of ${tile.width}x${tile.height}, ` +
        `and those of ${name} are at most ${longestTile} pixels a side`,
    );
  }
}

/**
 * Fill `colours` channels of the picture, from `channel` on. `sourceOf` gives a tile's decoder and
 * stream. A row of tiles is finished once the next is decoded, so at most three are held.
 */
function decodeTiles({ depth }, rows, colours, picture, channel, sourceOf) {
  const jobOf = ({ width, height }) => ({ width, height, colours, depth });
  const decodeRow = (tiles) => {
    const row = tiles.map((tile) => {
      const [decoder, stream] = sourceOf(tile);
      return decoder.decode(stream, jobOf(tile));
    });
    row.forEach((planes, column) => planes.joinAcross(row[column - 1], row[column + 1]));
    return row;
  };
  let [above, row, below] = [[], [], decodeRow(rows[0])];
  rows.forEach((tiles, number) => {
    [above, row] = [row, below];
    below = decodeRow(rows[number + 1] ?? []);
    tiles.forEach((tile, column) => {
      const [decoder, stream] = sourceOf(tile);
      row[column].joinDown(above[column], below[column]);
      decoder.finish(stream, jobOf(tile), row[column], (top, samples) => {
        paste(picture, channel, { ...tile, top: tile.top + top }, colours, samples);
      });
    });
  });
}

function paste({ width, channels, data }, channel, place, colours, samples) {
  const rowLength = place.width * colours;
  for (let from = 0, y = place.top; from < samples.length; from += rowLength, y++) {
    const to = (y * width + place.left) * channels + channel;
    if (colours === channels) {
      data.set(samples.subarray(from, from + rowLength), to);
      continue;
    }
    for (let colour = 0; colour < colours; colour++) {
      for (let x = 0; x < place.width; x++) {
        data[to + x * channels + colour] = samples[from + x * colours + colour];
      }
    }
  }
}

// A page's streams to its samples. The kernels decode and finish each tile; this joins the tiles.

import { decodeAlpha } from "./alpha.js";
import { FormatError, FraczipError } from "./errors.js";
import { samplesOf } from "./page.js";
import { TileDecoder } from "./tile_decoder.js";
import { TILE_ALIGNMENT, tileRows } from "./tiles.js";

const FREE_PADDING = 1 << 16; // Up to so many padded pixels, a picture counts only its own.

export async function decodePage(page, maxPixels, load) {
  const { width, height, channels, colours, method } = page;
  checkPixels(width, height, maxPixels);
  const rows = tileRows(page);
  const tiles = rows.flat();
  checkTiles(tiles, method);
  const decoder = await TileDecoder.load(method.name, page.tools, load);
  const picture = { width, height, channels };
  if (tiles.length === 1 && !page.hasAlpha) {
    return { ...picture, data: decoder.decodeAlone(page.colourStreams[0], jobOf(page, tiles[0])) };
  }
  picture.data = samplesOf(page.depth, width * height * channels);
  for (const [tile, samples] of colourTiles(page, rows, decoder)) paste(picture, 0, tile, samples);
  for (const tile of page.hasAlpha ? tiles : []) {
    paste(
      picture,
      colours,
      tile,
      await decodeAlpha(page.alphaStreams[tile.index], page, tile, load),
    );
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

function jobOf(page, { width, height }) {
  return { ...parameterNumbers(page), width, height, colours: page.colours, depth: page.depth };
}

/** Return the page's parameters by name, as `as_number` in tile_kernels.py makes them. */
function parameterNumbers({ method, params }) {
  const present = method.parameters.filter(({ name }) => name in params);
  const numbers = present.map(({ name, kind, words }) => {
    const value = params[name];
    if (typeof value === "string") return [name, words.indexOf(value)];
    return [name, kind === "float" ? Math.round(1000 * value) : value];
  });
  return Object.fromEntries(numbers);
}

/** A row of tiles is finished once the next is decoded, so at most three are held. */
function* colourTiles(page, rows, decoder) {
  const streamOf = ({ index }) => page.colourStreams[index];
  const decodeRow = (tiles = []) => {
    const row = tiles.map((tile) => decoder.decode(streamOf(tile), jobOf(page, tile)));
    row.forEach((planes, column) => planes.joinAcross(row[column - 1], row[column + 1]));
    return row;
  };
  let [above, row, below] = [[], [], decodeRow(rows[0])];
  for (const [number, tiles] of rows.entries()) {
    [above, row] = [row, below];
    below = decodeRow(rows[number + 1]);
    for (const [column, tile] of tiles.entries()) {
      row[column].joinDown(above[column], below[column]);
      yield [tile, decoder.finish(streamOf(tile), jobOf(page, tile), row[column])];
    }
  }
}

/** Put a tile's samples into the picture's channels from `first` on. */
function paste({ width, channels, data }, first, tile, samples) {
  const rowLength = samples.length / tile.height;
  const count = rowLength / tile.width;
  for (let y = 0; y < tile.height; y++) {
    const [from, to] = [y * rowLength, ((tile.top + y) * width + tile.left) * channels + first];
    if (count === channels) {
      data.set(samples.subarray(from, from + rowLength), to);
      continue;
    }
    for (let channel = 0; channel < count; channel++) {
      for (let x = 0; x < tile.width; x++) {
        data[to + x * channels + channel] = samples[from + x * count + channel];
      }
    }
  }
}

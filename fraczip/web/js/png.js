// A picture as a PNG file with its metadata, so that the browser manages its colours and alpha.

import { adler32, crc32 } from "./checksums.js";
import { deflated, inflated, storedBlocks } from "./deflate.js";
import { FormatError } from "./errors.js";

const SIGNATURE = Uint8Array.of(137, 80, 78, 71, 13, 10, 26, 10);
const COLOUR_TYPES = [0, 4, 2, 6]; // For 1 to 4 channels.
const [NO_FILTER, PAETH] = [0, 4];
const MAX_METADATA_BYTES = 16 << 20;
const INCHES_PER_METRE = 1 / 0.0254;
const [ICC, SRGB, MAX_VALUE] = [1, 2, 9];

// For types in docs/spec/metadata.md: the name, PNG's chunk, and how to make that one's payload.
const PNG_CHUNKS = new Map([
  [ICC, ["ICC", "iCCP", profileChunk]],
  [SRGB, ["SRGB", "sRGB", () => [Uint8Array.of(0)]]],
  [3, ["GAMMA", "gAMA", ofLength(4)]],
  [4, ["CHROMATICITIES", "cHRM", ofLength(32)]],
  [5, ["CICP", "cICP", ofLength(4)]],
  [6, ["EXIF", "eXIf", async (payload) => [await expanded(payload)]]],
  [7, ["XMP", "iTXt", xmpChunk]],
  [8, ["RESOLUTION", "pHYs", resolutionChunk]],
  [10, ["MASTERING_DISPLAY", "mDCV", ofLength(24)]],
  [11, ["LIGHT_LEVELS", "cLLI", ofLength(8)]],
]);

/** Return whether a page has metadata that `writePng` leaves out. */
export function hasOtherMetadata(chunks) {
  return [...chunks.keys()].some((type) => !PNG_CHUNKS.has(type) && type !== MAX_VALUE);
}

/** Without `compress` the rows are stored, which is quicker for a file that is only shown. */
export async function writePng(picture, chunks, compress) {
  const { width, height, channels, data } = picture;
  const layout = Uint8Array.of(8 * data.BYTES_PER_ELEMENT, COLOUR_TYPES[channels - 1], 0, 0, 0);
  const parts = [SIGNATURE, ...pngChunk("IHDR", [bigEndian(width), bigEndian(height), layout])];
  for (const [type, [name, pngName, convert]] of PNG_CHUNKS) {
    if (!chunks.has(type) || (type === SRGB && chunks.has(ICC))) continue;
    try {
      parts.push(...pngChunk(pngName, await convert(chunks.get(type))));
    } catch (error) {
      if (!(error instanceof RangeError)) throw error;
      throw new FormatError(`the file is damaged: its ${name} chunk is not valid`);
    }
  }
  const lines = scanlines(picture);
  if (compress) filterLines(lines, height, channels * data.BYTES_PER_ELEMENT);
  const stream = compress ? [await deflated(lines)] : uncompressed(lines);
  const all = parts.concat(pngChunk("IDAT", stream), pngChunk("IEND", []));
  return new Blob(all, { type: "image/png" });
}

function pngChunk(name, pieces) {
  const checked = [ascii(name), ...pieces];
  const length = pieces.reduce((sum, piece) => sum + piece.length, 0);
  const crc = checked.reduce((previous, piece) => crc32(piece, previous), 0);
  return [bigEndian(length), ...checked, bigEndian(crc)];
}

/** Return the rows as big-endian bytes, each after the number of its filter. */
function scanlines({ height, data }) {
  const rowBytes = data.byteLength / height;
  const bytes = new Uint8Array(data.buffer, data.byteOffset, data.byteLength);
  const lines = new Uint8Array(height * (rowBytes + 1));
  for (let y = 0; y < height; y++) {
    const start = y * (rowBytes + 1) + 1;
    lines[start - 1] = NO_FILTER;
    if (data.BYTES_PER_ELEMENT === 1) {
      lines.set(bytes.subarray(y * rowBytes, (y + 1) * rowBytes), start);
    } else {
      for (let x = 0; x < rowBytes; x++) lines[start + x] = bytes[y * rowBytes + (x ^ 1)];
    }
  }
  return lines;
}

/** Apply Paeth's filter in place. It goes backwards, so that neighbours are still unfiltered. */
function filterLines(lines, height, pixelBytes) {
  const stride = lines.length / height;
  for (let start = lines.length - stride; start >= 0; start -= stride) {
    lines[start] = PAETH;
    for (let at = start + stride - 1; at > start; at--) {
      const hasLeft = at - pixelBytes > start;
      const left = hasLeft ? lines[at - pixelBytes] : 0;
      const up = start ? lines[at - stride] : 0;
      const corner = start && hasLeft ? lines[at - stride - pixelBytes] : 0;
      const toLeft = Math.abs(up - corner);
      const toUp = Math.abs(left - corner);
      const toCorner = Math.abs(left + up - 2 * corner);
      lines[at] -= toLeft <= toUp && toLeft <= toCorner ? left : toUp <= toCorner ? up : corner;
    }
  }
}

/** Return the pieces of a zlib stream that compresses nothing. */
function uncompressed(bytes) {
  return [Uint8Array.of(0x78, 0x01), ...storedBlocks(bytes, true), bigEndian(adler32(bytes))];
}

async function expanded(payload) {
  const bytes = await inflated([payload], MAX_METADATA_BYTES);
  if (!bytes) throw new RangeError();
  return bytes;
}

async function profileChunk(payload) {
  return [ascii("ICC Profile\0\0"), await deflated(await expanded(payload))];
}

async function xmpChunk(payload) {
  return [ascii("XML:com.adobe.xmp\0\0\0\0\0"), await expanded(payload)];
}

function resolutionChunk(payload) {
  const view = new DataView(payload.buffer, payload.byteOffset, payload.length);
  const [unit, across, down] = [
    payload[0],
    view.getFloat32(1),
    view.getFloat32(payload.length - 4),
  ];
  if (![5, 9].includes(payload.length) || unit > 1 || !(across > 0 && down > 0)) {
    throw new RangeError();
  }
  const isWhole = Number.isInteger(across) && Number.isInteger(down);
  const scale = unit ? INCHES_PER_METRE : isWhole ? 1 : 1e6 / Math.max(across, down);
  const whole = (density) => Math.min(Math.max(Math.round(density * scale), 1), 2 ** 31 - 1);
  return [bigEndian(whole(across)), bigEndian(whole(down)), Uint8Array.of(unit)];
}

function ofLength(length) {
  return (payload) => {
    if (payload.length !== length) throw new RangeError();
    return [payload];
  };
}

function bigEndian(number) {
  return Uint8Array.of(number >>> 24, number >>> 16, number >>> 8, number);
}

function ascii(text) {
  return new TextEncoder().encode(text);
}

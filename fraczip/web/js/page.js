// A page's header and streams, in every format version.

import { Cursor } from "./cursor.js";
import { BAD_HEADER, FormatError, unsupported } from "./errors.js";
import { REGISTRY } from "./registry.js";
import { TILE_ALIGNMENT, tilesAlong } from "./tiles.js";

export const DEPTHS = [8, 16]; // By the number of the sample type.
export const [MASK, BY_TILE, LOSSY] = [0, 1, 2]; // The codings of alpha.
const FIRST_REQUIRED_CHUNK = 64;
const [INTEGER, WORD, LIST] = [0, 1, 2]; // A parameter's forms. The fourth is thousandths.
const MAX_LIST = 32;

export function samplesOf(depth, count) {
  return depth === 8 ? new Uint8Array(count) : new Uint16Array(count);
}

/** Read an item of version 3. `metadata` is the last item of metadata before it, if any. */
export function readPage(item, metadata) {
  const cursor = new Cursor(item.fields);
  const method = readMethod(cursor);
  const [sampleType, layout] = cursor.split(16);
  const [depth, alphaCoding] = [DEPTHS[sampleType], layout >> 2];
  const unknownType = () => unsupported(`the file has the sample type ${sampleType}`);
  if (!depth) throw unknownType();
  if (alphaCoding > LOSSY || (alphaCoding === BY_TILE && !method.deep && depth === 8)) {
    throw unsupported(`the file has the coding ${alphaCoding} of alpha`);
  }
  const page = { method, depth, alphaCoding, ...readShape(cursor, (layout & 3) + 1) };
  page.tools = cursor.number();
  if (page.tools >= 2 ** method.tools.length) {
    throw unsupported(`the file uses a tool of ${method.name}`);
  }
  const hasDeepTool = method.deepTool !== null && (page.tools >> method.deepTool) & 1;
  if (!method.depths.includes(depth) && !hasDeepTool) throw unknownType();
  page.params = readParameters(cursor, method);
  page.chunks = readMetadata(cursor, metadata);

  const perTile = page.hasAlpha ? 2 : 1;
  if (item.parts.length !== (page.tileCount > 1 ? perTile * page.tileCount : 0)) {
    throw new FormatError(BAD_HEADER);
  }
  const streams = item.parts.length ? item.parts : readStreams(cursor, perTile);
  page.colourStreams = streams.filter((_, index) => index % perTile === 0);
  page.alphaStreams = streams.filter((_, index) => index % perTile === 1);
  return page;
}

/** Read the body of a file of version 1 or 2. */
export function readSinglePage(body, version) {
  const cursor = new Cursor(body);
  const method = readMethod(cursor);
  const [depth, lastChannel] = cursor.split(4);
  if (!method.depths.includes(depth)) throw unsupported(`the file has ${depth} bits per sample`);
  const alphaCoding = method.deep ? BY_TILE : MASK;
  const page = { method, depth, alphaCoding, ...readShape(cursor, lastChannel + 1) };
  if (version < method.since) throw new FormatError(BAD_HEADER);
  const tuning = version >= 2 ? cursor.number() : 0;
  page.tools = method.releasedTunings[tuning];
  if (page.tools === undefined) {
    throw unsupported(`the file has the tuning ${tuning} of ${method.name}`);
  }
  page.params = readParameters(cursor, method);
  page.chunks = readChunks(cursor, cursor.number());
  const streams = readStreams(cursor, page.tileCount * (page.hasAlpha ? 2 : 1));
  page.colourStreams = streams.slice(0, page.tileCount);
  page.alphaStreams = streams.slice(page.tileCount);
  return page;
}

function readMethod(cursor) {
  const number = cursor.number();
  const method = REGISTRY.methods.find((known) => known.number === number);
  if (!method) throw unsupported(`the file uses the unknown method ${number}`);
  return method;
}

function readShape(cursor, channels) {
  const [width, height, units] = cursor.numbers(3);
  const tileSide = units * TILE_ALIGNMENT;
  if (!(width && height && tileSide) || tileSide > REGISTRY.maxTileSide)
    throw new FormatError(BAD_HEADER);
  const tileCount = tilesAlong(width, tileSide) * tilesAlong(height, tileSide);
  const [colours, hasAlpha] = [channels < 3 ? 1 : 3, channels % 2 === 0];
  return { width, height, channels, colours, hasAlpha, tileSide, tileCount };
}

/** Return the parameters that are present, by name. */
function readParameters(cursor, method) {
  const present = cursor.number();
  if (present >= 2 ** method.parameters.length) {
    throw unsupported(`the file has a parameter of ${method.name}`);
  }
  const given = method.parameters.filter((_, index) => Math.floor(present / 2 ** index) % 2);
  return Object.fromEntries(given.map((known) => [known.name, readValue(cursor, known)]));
}

function readValue(cursor, { kind, low, high, only, words }) {
  const isAllowed = (number) =>
    kind !== "str" &&
    (kind === "float" || Number.isInteger(number)) &&
    (only.length ? only.includes(number) : low <= number && number <= high);
  const [number, form] = cursor.split(4);
  if (form === WORD) {
    if (number < words.length) return words[number];
  } else if (form === LIST) {
    const list = kind === "tuple" && number <= MAX_LIST ? cursor.numbers(number) : [];
    if (list.length && list.every(isAllowed)) return list;
  } else {
    const value = form === INTEGER ? number : number / 1000;
    if (isAllowed(value)) return value;
  }
  throw new FormatError(BAD_HEADER);
}

/** Return a page's own chunks, with those of an item of metadata if it takes them. */
export function readMetadata(cursor, metadata) {
  const [count, takesMetadata] = cursor.split(2);
  const own = readChunks(cursor, count);
  if (!takesMetadata) return own;
  if (!metadata) throw new FormatError(BAD_HEADER);
  const shared = new Cursor(metadata.fields);
  return new Map([...readChunks(shared, shared.number()), ...own]);
}

function readChunks(cursor, count) {
  const chunks = new Map();
  for (let index = 0; index < count; index++) {
    const type = cursor.number();
    if (type >= FIRST_REQUIRED_CHUNK) throw unsupported(`the file needs the chunk ${type}`);
    chunks.set(type, cursor.take(cursor.number()));
  }
  return chunks;
}

function readStreams(cursor, count) {
  return [...cursor.numbers(count - 1).map((length) => cursor.take(length)), cursor.rest()];
}

// Which decoders an alpha stream goes to: the counterpart of `decode_tile` in format/alpha.py.

import { Cursor } from "./cursor.js";
import { DAMAGED_BODY, FormatError } from "./errors.js";
import { LOSSY, MASK } from "./page.js";
import { TileDecoder } from "./tile_decoder.js";

const [AS_MASK, AS_PICTURE, AS_LOSSY] = [0, 1, 2];

/** Return the samples of one tile's alpha. */
export async function decodeAlpha(stream, { alphaCoding, method, depth }, { width, height }, load) {
  const job = { width, height, colours: 1, depth };
  const decoder = (name, tools = 0) => TileDecoder.load(name, tools, load);
  const cursor = new Cursor(stream, 0, DAMAGED_BODY);
  const [form] = alphaCoding === MASK ? [AS_MASK] : cursor.take(1);
  if (form === AS_MASK) return (await decoder("alpha")).decodeAlone(cursor.rest(), job);
  if (form === AS_PICTURE && (method.deep || depth > 8)) {
    return (await decoder("predictive")).decodeAlone(cursor.rest(), job);
  }
  if (form !== AS_LOSSY || alphaCoding !== LOSSY) throw new FormatError(DAMAGED_BODY);
  const [tools, length] = cursor.numbers(2);
  const [pictures, flags] = await Promise.all([decoder("hybrid", tools), decoder("lossy_alpha")]);
  const grey = pictures.decodeAlone(cursor.take(length), { ...job, depth: 8 });
  return flags.decodeAlone(cursor.rest(), job, grey);
}

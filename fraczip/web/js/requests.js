// What a worker can be asked. Where there is none, as in Node.js, the same runs in place.

import { Archive } from "./archive.js";
import { Container } from "./container.js";
import { decodePage } from "./decoder.js";
import { FraczipError } from "./errors.js";
import { decodeLayeredPage } from "./layers.js";
import { hasOtherMetadata, writePng } from "./png.js";

const DEFAULT_MAX_PIXELS = 100_000_000;

/** `load` gives the bytes of one of the decoder's own files, by its name. */
export async function answer({ task, file, options }, load) {
  const { page: index = 0, maxPixels = DEFAULT_MAX_PIXELS, compress = true } = options;
  if (!(Number.isInteger(index) && index >= 0)) {
    throw new FraczipError(`page must be a whole number from 0, not ${index}`);
  }
  if (!(maxPixels >= 1)) throw new FraczipError(`maxPixels must be at least 1, not ${maxPixels}`);
  try {
    const container = new Container(await bytesOf(file));
    const isArchive = !container.pageCount && container.payloads.length;
    const archive = isArchive ? new Archive(container.payloads) : null;
    const page = (archive ?? container).page(index);
    if (task === "info") return page ? describe(page, container, archive) : describeFile(archive);
    if (!page && task === "blob") return await archive.original(maxPixels, load);
    if (!page) return await archive.picture(maxPixels, load);
    const picture = await (page.layers ? decodeLayeredPage : decodePage)(page, maxPixels, load);
    return task === "decode" ? picture : await writePng(picture, page.chunks, compress);
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
    throw new FraczipError("there is not enough memory for this picture", { cause: error });
  }
}

async function bytesOf(file) {
  if (ArrayBuffer.isView(file))
    return new Uint8Array(file.buffer, file.byteOffset, file.byteLength);
  if (file instanceof ArrayBuffer) return new Uint8Array(file);
  if (file instanceof Blob) return new Uint8Array(await file.arrayBuffer());
  throw new FraczipError(`expected the bytes of a .fzip file, not ${typeof file}`);
}

function describe({ width, height, channels, depth, method, chunks }, container, archive) {
  const pages = archive ? archive.shape.pages : container.pageCount;
  const otherMetadata = Boolean(archive) || hasOtherMetadata(chunks);
  return { width, height, channels, depth, pages, method: method.name, otherMetadata };
}

function describeFile({ shape, suffix }) {
  return { ...shape, pages: 1, method: `archived ${suffix}`, otherMetadata: false };
}

/** In a worker, answer the requests of `Workers`. */
export function serve(load) {
  self.onmessage = async ({ data: request }) => {
    try {
      const result = await answer(request, load);
      self.postMessage({ result }, result.data ? [result.data.buffer] : []);
    } catch ({ name, message }) {
      self.postMessage({ error: { name, message } });
    }
  };
}

const MAX_STORED_BLOCK = 65535;

/** Return the pieces of DEFLATE blocks that hold these bytes as they are. */
export function storedBlocks(bytes, areLast) {
  const pieces = [];
  for (let start = 0; start < bytes.length; start += MAX_STORED_BLOCK) {
    const block = bytes.subarray(start, start + MAX_STORED_BLOCK);
    const [size, isLast] = [block.length, areLast && start + block.length === bytes.length];
    pieces.push(Uint8Array.of(isLast, size, size >> 8, ~size, ~size >> 8), block);
  }
  return pieces;
}

/** Return a zlib stream. */
export function deflated(bytes) {
  return passedThrough([bytes], new CompressionStream("deflate"), Infinity);
}

/** Return what the joined pieces of a stream hold, or null if that is damaged or over `most`. */
export function inflated(pieces, most, format = "deflate-raw") {
  return passedThrough(pieces, new DecompressionStream(format), most).catch(() => null);
}

async function passedThrough(pieces, transform, most) {
  const reader = new Blob(pieces).stream().pipeThrough(transform).getReader();
  const outputs = [];
  for (let size = 0, read; !(read = await reader.read()).done; outputs.push(read.value)) {
    if ((size += read.value.length) > most) return reader.cancel().then(() => null);
  }
  return joined(outputs);
}

export function joined(pieces) {
  const bytes = new Uint8Array(pieces.reduce((size, piece) => size + piece.length, 0));
  pieces.reduce((at, piece) => (bytes.set(piece, at), at + piece.length), 0);
  return bytes;
}

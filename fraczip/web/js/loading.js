// The files in `decoders/`, each loaded once. `load` gives a file's bytes by its name.

import { inflated } from "./deflate.js";
import { FraczipError } from "./errors.js";
import { Kernels } from "./kernels.js";

const loaded = new Map(); // From a file's name to a promise of what is made of it.

function once(file, make) {
  if (!loaded.has(file)) {
    loaded.set(file, make());
    loaded.get(file).catch(() => loaded.delete(file)); // The network may be back next time.
  }
  return loaded.get(file);
}

export function loadKernels(file, load) {
  return once(file, async () => new Kernels(await compiled(await load(file))));
}

async function compiled(bytes) {
  try {
    return await WebAssembly.compile(bytes);
  } catch (error) {
    throw new FraczipError(`the decoder's WebAssembly cannot run here: ${error.message}`);
  }
}

/** Return a table's `shape` and `bytes`, or the integer that stands in its place. */
export async function loadTable({ value, file, shape, itemSize }, load) {
  if (!file) return value;
  const bytes = await once(file, async () => {
    // Tables are gzipped, as servers seldom compress them, with the bytes of each rank together.
    const byRank = await inflated([await load(file)], Infinity, "gzip");
    if (!byRank) throw new FraczipError(`the decoder's file ${file} is damaged`);
    return interleaved(byRank, itemSize);
  });
  return { shape, bytes };
}

function interleaved(byRank, itemSize) {
  const [bytes, count] = [new Uint8Array(byRank.length), byRank.length / itemSize];
  for (let rank = 0; rank < itemSize; rank++) {
    for (let item = 0; item < count; item++) {
      bytes[item * itemSize + rank] = byRank[rank * count + item];
    }
  }
  return bytes;
}

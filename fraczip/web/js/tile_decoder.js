// One method's two kernels with their tables: the counterpart of methods/tile_kernels.py.

import { DAMAGED_BODY, FormatError } from "./errors.js";
import { Kernels } from "./kernels.js";
import { REGISTRY } from "./registry.js";
import { Planes } from "./tiles.js";

const loaded = new Map(); // From a file's name to a promise of what is made of it.

function once(name, make) {
  if (!loaded.has(name)) {
    loaded.set(name, make());
    loaded.get(name).catch(() => loaded.delete(name)); // The network may be back next time.
  }
  return loaded.get(name);
}

/** Tables are gzipped, as servers seldom compress them, with the bytes of each rank together. */
async function readTable(packed, itemSize) {
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("gzip"));
  const byRank = new Uint8Array(await new Response(stream).arrayBuffer());
  const [bytes, count] = [new Uint8Array(byRank.length), byRank.length / itemSize];
  for (let rank = 0; rank < itemSize; rank++) {
    for (let item = 0; item < count; item++) {
      bytes[item * itemSize + rank] = byRank[rank * count + item];
    }
  }
  return bytes;
}

export class TileDecoder {
  /** Load what an entry of `REGISTRY.decoders` needs for a mask of tools, and nothing else. */
  static async load(entry, tools, load) {
    const tableFor = async ({ mask, choices }) => {
      const { value, file, shape, itemSize } = choices[tools & mask];
      if (!file) return value;
      return { shape, bytes: await once(file, async () => readTable(await load(file), itemSize)) };
    };
    const [kernels, ...tables] = await Promise.all([
      once(entry.file, async () => Kernels.compile(await load(entry.file))),
      ...entry.tables.map(tableFor),
    ]);
    return Object.assign(new TileDecoder(), { entry, tools, kernels, tables });
  }

  /** Return a tile's planes, with their margin unfilled. `job` has its size, colours and depth. */
  decode(stream, job) {
    const { entry, kernels } = this;
    const count = entry.planeCounts[job.colours > 1 ? 1 : 0];
    return this.#withArguments(stream, job, (common) => {
      const planes = kernels.take(this.#shape(count, job), globalThis[entry.planeType]);
      kernels.withArena(arenaSize(entry.decodeArena, job, job.height), (arena) => {
        for (let rows = 0; rows < job.height; ) {
          arena.view.fill(0, 0, 8);
          rows = kernels.call(entry.decode, arena, ...common, planes, rows);
        }
      });
      return new Planes(planes.view.slice(), count, job, entry.margin);
    });
  }

  /** Give `deliver` each band's first row and its samples, which are good until it returns. */
  finish(stream, job, { samples, count }, deliver) {
    const { entry, kernels } = this;
    this.#withArguments(stream, job, (common) => {
      const planes = kernels.put(samples, this.#shape(count, job));
      for (let top = 0; top < job.height; top += REGISTRY.band) {
        kernels.scoped(() => {
          const rows = Math.min(REGISTRY.band, job.height - top);
          const pixels = kernels.take([rows, job.width, (job.colours * job.depth) / 8]);
          kernels.withArena(arenaSize(entry.finishArena, job, rows), (arena) => {
            kernels.call(entry.finish, arena, ...common, planes, top, pixels);
          });
          const Samples = job.depth === 8 ? Uint8Array : Uint16Array;
          deliver(top, new Samples(pixels.view.buffer, pixels.address, rows * job.width * job.colours));
        });
      }
    });
  }

  #shape(count, { height, width }) {
    return [count, height + 2 * this.entry.margin, width + 2 * this.entry.margin];
  }

  /** Call `work` with the job, the tables and the stream, as both kernels take them. */
  #withArguments(stream, job, work) {
    const { kernels, tools } = this;
    const numbers = Object.entries(REGISTRY.job).map(
      ([name, plain]) => ({ ...job, tools })[name] ?? plain,
    );
    const place = (table) => {
      return table.bytes ? { ...kernels.put(table.bytes), shape: table.shape } : table;
    };
    try {
      return kernels.scoped(() => work([numbers, this.tables.map(place), kernels.put(stream)]));
    } catch (error) {
      if (!(error instanceof WebAssembly.RuntimeError)) throw error;
      loaded.delete(this.entry.file); // After a trap, its stack is lost.
      throw new FormatError(DAMAGED_BODY, { cause: error });
    }
  }
}

function arenaSize([fixed, perSample], { width, colours }, rows) {
  return fixed + perSample * rows * width * colours;
}

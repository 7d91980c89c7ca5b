// One method's two kernels with their tables: the counterpart of methods/tile_kernels.py.

import { unsupported } from "./errors.js";
import { rewound } from "./kernels.js";
import { loadKernels, loadTable } from "./loading.js";
import { samplesOf } from "./page.js";
import { REGISTRY } from "./registry.js";
import { Planes } from "./tiles.js";

/** A job has a tile's `width`, `height`, `colours` and `depth`. */
export class TileDecoder {
  /** Load what one of `REGISTRY.decoders` needs for a mask of tools, and nothing else. */
  static async load(name, tools, load) {
    const entry = REGISTRY.decoders[name];
    if (!entry) throw unsupported(`the file uses the method ${name}`);
    if (tools >= 2 ** entry.toolCount) throw unsupported(`the file uses a tool of ${name}`);
    const [kernels, ...tables] = await Promise.all([
      loadKernels(entry.file, load),
      ...entry.tables.map(({ mask, choices }) => loadTable(choices[tools & mask], load)),
    ]);
    return Object.assign(new TileDecoder(), { entry, tools, kernels, tables });
  }

  /** Return a tile's planes, with their margin unfilled. */
  decode(stream, job) {
    return this.#withArguments(stream, job, (args, planes) => {
      this.#decodeInto(args, job);
      return this.#planesOf(planes.view.slice(), job);
    });
  }

  /** Return a tile's samples, from its planes with their margin. */
  finish(stream, job, { samples }) {
    return this.#withArguments(stream, job, (args, planes) => {
      planes.view.set(samples);
      return this.#finishFrom(args, job);
    });
  }

  /** Return the samples of a tile that has no neighbours. Its planes may be given a `start`. */
  decodeAlone(stream, job, start) {
    return this.#withArguments(stream, { ...job, has_start: start ? 1 : 0 }, (args, planes) => {
      if (start) planes.view.set(start);
      this.#decodeInto(args, job);
      const alone = this.#planesOf(planes.view, job);
      alone.joinAcross();
      alone.joinDown();
      return this.#finishFrom(args, job);
    });
  }

  /** Call `work` with what both kernels take after the arena, and with the last of those. */
  #withArguments(stream, job, work) {
    const { entry, kernels, tables, tools } = this;
    const given = { ...job, tools };
    const numbers = Object.entries(REGISTRY.job).map(([name, plain]) => given[name] ?? plain);
    const shape = [
      this.#planeCount(job),
      job.height + 2 * entry.margin,
      job.width + 2 * entry.margin,
    ];
    return kernels.scoped(() => {
      const planes = kernels.take(shape, globalThis[entry.planeType]);
      return work([numbers, kernels.putTables(tables), kernels.put(stream), planes], planes);
    });
  }

  #decodeInto(args, job) {
    const { entry, kernels } = this;
    kernels.withArena(this.#arenaSize(entry.decodeArena, job, job.height), (arena) => {
      let rows = 0;
      while (rows < job.height) rows = kernels.call(entry.decode, rewound(arena), ...args, rows);
    });
  }

  #finishFrom(args, job) {
    const { entry, kernels } = this;
    const { width, height, colours, depth } = job;
    const samples = samplesOf(depth, width * height * colours);
    const [bytes, pixelBytes] = [new Uint8Array(samples.buffer), (colours * depth) / 8];
    for (let top = 0; top < height; top += REGISTRY.band) {
      kernels.scoped(() => {
        const rows = Math.min(REGISTRY.band, height - top);
        const pixels = kernels.take([rows, width, pixelBytes]);
        kernels.withArena(this.#arenaSize(entry.finishArena, job, rows), (arena) => {
          kernels.call(entry.finish, arena, ...args, top, pixels);
        });
        bytes.set(pixels.view, top * width * pixelBytes);
      });
    }
    return samples;
  }

  #planeCount({ colours }) {
    return this.entry.planeCounts[colours > 1 ? 1 : 0];
  }

  #planesOf(samples, job) {
    return new Planes(samples, this.#planeCount(job), job, this.entry.margin);
  }

  #arenaSize([fixed, perSample], { width, colours }, rows) {
    const margins = 2 * this.entry.margin;
    return fixed + perSample * (rows + margins) * (width + margins) * colours;
  }
}

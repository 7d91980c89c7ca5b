// One method's two kernels with their tables: the counterpart of methods/tile_kernels.py.

import { rewound } from "./kernels.js";
import { loadKernels, loadTable } from "./loading.js";
import { REGISTRY } from "./registry.js";
import { Planes } from "./tiles.js";

export class TileDecoder {
  /** Load what an entry of `REGISTRY.decoders` needs for a mask of tools, and nothing else. */
  static async load(entry, tools, load) {
    const [kernels, ...tables] = await Promise.all([
      loadKernels(entry.file, load),
      ...entry.tables.map(({ mask, choices }) => loadTable(choices[tools & mask], load)),
    ]);
    return Object.assign(new TileDecoder(), { entry, tools, kernels, tables });
  }

  /** Return a tile's planes, with their margin unfilled. `job` has its size, colours and depth. */
  decode(stream, job) {
    const { entry, kernels } = this;
    const count = entry.planeCounts[job.colours > 1 ? 1 : 0];
    return this.#withArguments(stream, job, (common) => {
      const planes = kernels.take(this.#shape(count, job), globalThis[entry.planeType]);
      kernels.withArena(this.#arenaSize(entry.decodeArena, job, job.height), (arena) => {
        for (let rows = 0; rows < job.height;) {
          rows = kernels.call(entry.decode, rewound(arena), ...common, planes, rows);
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
          kernels.withArena(this.#arenaSize(entry.finishArena, job, rows), (arena) => {
            kernels.call(entry.finish, arena, ...common, planes, top, pixels);
          });
          const { buffer, length } = pixels.view;
          const isDeep = job.depth > 8;
          deliver(top, isDeep ? new Uint16Array(buffer, pixels.address, length / 2) : pixels.view);
        });
      }
    });
  }

  #arenaSize([fixed, perSample], { width, colours }, rows) {
    const margins = 2 * this.entry.margin;
    return fixed + perSample * (rows + margins) * (width + margins) * colours;
  }

  #shape(count, { height, width }) {
    return [count, height + 2 * this.entry.margin, width + 2 * this.entry.margin];
  }

  /** Call `work` with the job, the tables and the stream, as both kernels take them. */
  #withArguments(stream, job, work) {
    const { kernels, tables, tools } = this;
    const numbers = Object.entries(REGISTRY.job).map(
      ([name, plain]) => ({ ...job, tools })[name] ?? plain,
    );
    return kernels.scoped(() => work([numbers, kernels.putTables(tables), kernels.put(stream)]));
  }
}

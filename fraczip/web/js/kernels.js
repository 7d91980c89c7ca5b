// Calls kernels in WebAssembly, as native/loader.py calls them in machine code.

import { DAMAGED_BODY, FormatError } from "./errors.js";
import { REGISTRY } from "./registry.js";

const PAGE_BYTES = 1 << 16;
const MAX_MEMORY = 2 ** 31 - PAGE_BYTES; // So an address is never negative as an int32.
const RETURNED = [0, -2];
const BLOCK_WORDS = 512; // For a result, an exception and the words of the arguments.

class ArenaFull extends Error {}

/** An array in a module's memory. */
class Region {
  constructor(memory, address, shape, Type) {
    Object.assign(this, { memory, address, shape, Type });
    this.length = shape.reduce((product, side) => product * side);
  }

  /** The view is good until the memory grows. */
  get view() {
    return new this.Type(this.memory.buffer, this.address, this.length);
  }
}

/** After this, the same calls take the same arrays from an arena, with what they hold. */
export function rewound(arena) {
  arena.view.fill(0, 0, 8);
  return arena;
}

/** One module, with a stack of arrays in its memory. */
export class Kernels {
  #module;
  #exports;
  #free;
  #block;

  constructor(module) {
    this.#module = module;
  }

  /** Return what `work` does, and give back the arrays that it took. All work is done in this. */
  scoped(work) {
    if (!this.#exports) {
      this.#exports = new WebAssembly.Instance(this.#module, { env: Math }).exports;
      this.#free = this.#exports.__heap_base.value;
      this.#block = this.take([BLOCK_WORDS], BigInt64Array);
    }
    const free = this.#free;
    try {
      return work();
    } catch (error) {
      if (!(error instanceof WebAssembly.RuntimeError)) throw error;
      this.#exports = null; // After a trap, its stack is lost.
      throw new FormatError(DAMAGED_BODY, { cause: error });
    } finally {
      this.#free = free;
    }
  }

  /** Take an array that is not cleared. Vectors may be read from a little past its end. */
  take(shape, Type = Uint8Array) {
    const { memory } = this.#exports;
    const { alignment } = REGISTRY.arena;
    const region = new Region(memory, Math.ceil(this.#free / alignment) * alignment, shape, Type);
    const end = region.address + region.length * Type.BYTES_PER_ELEMENT + alignment;
    if (end > MAX_MEMORY) throw new RangeError("the memory is full");
    const lack = end - memory.buffer.byteLength;
    if (lack > 0) memory.grow(Math.ceil(lack / PAGE_BYTES));
    this.#free = end;
    return region;
  }

  zeros(shape, Type = Uint8Array) {
    const region = this.take(shape, Type);
    new Uint8Array(region.memory.buffer, region.address, region.view.byteLength).fill(0);
    return region;
  }

  /** Copy in what `loadTable` gives. */
  putTables(tables) {
    const place = ({ bytes, shape }) => ({ address: this.put(bytes).address, shape });
    return tables.map((table) => (table.bytes ? place(table) : table));
  }

  /** Copy a typed array in. */
  put(values, shape = [values.length]) {
    const region = this.take(shape, values.constructor);
    region.view.set(values);
    return region;
  }

  /** Call `work` with an arena of this size, and with larger ones for as long as it is full. */
  withArena(size, work) {
    const { alignment } = REGISTRY.arena;
    for (size = Math.max(size, alignment); size;) {
      size = this.scoped(() => {
        const arena = this.zeros([size]);
        try {
          work(arena);
          return 0;
        } catch (error) {
          if (!(error instanceof ArenaFull)) throw error;
          const [wanted] = new BigUint64Array(arena.view.buffer, arena.address, 1);
          return 2 * (alignment + Number(wanted));
        }
      });
    }
  }

  /** An argument is an integer, a Region, or a list of these for a NamedTuple. */
  call(name, ...args) {
    const { address, view } = this.#block;
    const halves = new Int32Array(view.buffer, address, 2 * BLOCK_WORDS); // BigInt would be slow.
    let at = 4;
    const write = (arg) => {
      if (Array.isArray(arg)) return arg.forEach(write);
      if (arg.shape) return write([arg.address, arg.shape]);
      halves[at++] = arg;
      halves[at++] = Math.floor(arg / 2 ** 32);
    };
    write(args);
    const status = this.#exports[name](address, address + 8, address + 16);
    if (status === REGISTRY.arena.fullStatus) throw new ArenaFull();
    if (!RETURNED.includes(status)) throw new FormatError(DAMAGED_BODY);
    return Number(view[0]);
  }
}

import { FormatError, FraczipError } from "./errors.js";

const MAX_WORKERS = 4;
const IDLE_MILLISECONDS = 10_000; // WebAssembly gives memory back only when its worker ends.
const ERRORS = { FormatError, FraczipError };

/** Workers that run `serve`. They start when there is work, and end when there has been none. */
export class Workers {
  #start;
  #idle = new Map(); // From a worker to the timer that will end it.
  #waiting = [];
  #room = Math.min(navigator.hardwareConcurrency || 2, MAX_WORKERS);

  /** `start` returns a new Worker. */
  constructor(start) {
    this.#start = start;
  }

  /** Return what `answer` does. A request that is aborted while it waits is not begun. */
  async ask(request, signal) {
    if (this.#room) this.#room--;
    else await new Promise((resolve) => this.#waiting.push(resolve));
    try {
      signal?.throwIfAborted();
      const { result, error } = await this.#exchange(request);
      if (error) throw new (ERRORS[error.name] ?? Error)(error.message);
      return result;
    } finally {
      if (this.#waiting.length) this.#waiting.shift()();
      else this.#room++;
    }
  }

  async #exchange(request) {
    const [worker = this.#start()] = this.#idle.keys();
    clearTimeout(this.#idle.get(worker));
    this.#idle.delete(worker);
    const end = () => {
      this.#idle.delete(worker);
      worker.terminate();
    };
    try {
      const { data } = await new Promise((resolve, reject) => {
        worker.onmessage = resolve;
        worker.onerror = ({ message }) => {
          reject(new FraczipError(`the decoder's worker failed: ${message ?? "it did not start"}`));
        };
        worker.postMessage(request);
      });
      this.#idle.set(worker, setTimeout(end, IDLE_MILLISECONDS));
      return data;
    } catch (error) {
      end();
      throw error;
    }
  }
}

// The module that pages and programs import. In a page it is also the script of its own workers.

import { FormatError, FraczipError } from "./errors.js";
import { watchImages } from "./images.js";
import { answer, serve } from "./requests.js";
import { Workers } from "./workers.js";

const HERE = new URL(import.meta.url);
const workers = globalThis.document && new Workers(startWorker);

function startWorker() {
  const script = new URL(HERE);
  script.searchParams.set("worker", "");
  if (script.origin === location.origin) return new Worker(script, { type: "module" });
  // A worker's own script must be of the page's origin, but may import from any.
  const importer = new Blob([`import ${JSON.stringify(script)};`], { type: "text/javascript" });
  return new Worker(URL.createObjectURL(importer), { type: "module" });
}

async function loadBeside(name) {
  const address = new URL(name, HERE);
  try {
    if (address.protocol === "file:") {
      const files = "node:fs/promises"; // As a variable, it is left alone by bundlers.
      return await (await import(files)).readFile(address);
    }
    const response = await fetch(address);
    if (!response.ok) throw new Error(`the server answered ${response.status}`);
    return new Uint8Array(await response.arrayBuffer());
  } catch (error) {
    throw new FraczipError(`${address} cannot be loaded: ${error.message}`);
  }
}

async function run(task, file, { page, maxPixels, compress, signal } = {}) {
  const request = { task, file, options: { page, maxPixels, compress } };
  return workers ? workers.ask(request, signal) : answer(request, loadBeside);
}

const decode = (file, options) => run("decode", file, options);
const info = (file, options) => run("info", file, options);
const toBlob = (file, options) => run("blob", file, options);

if (HERE.searchParams.has("worker")) {
  serve(loadBeside);
} else if (globalThis.document && HERE.searchParams.get("images") !== "off") {
  const limit = HERE.searchParams.get("maxPixels");
  const maxPixels = limit === null ? undefined : Number(limit);
  watchImages(document, (file, signal) => toBlob(file, { maxPixels, compress: false, signal }));
}

export { decode, FormatError, FraczipError, info, toBlob };

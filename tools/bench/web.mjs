// node web.mjs MODULE ROUNDS FILE...: the Node.js half of web.py. Times are seconds of CPU.

import { promises, readFileSync } from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import { fileURLToPath, pathToFileURL } from "node:url";

const [module, rounds, ...paths] = process.argv.slice(2);
const { decode } = await import(pathToFileURL(module));
const files = paths.map((path) => readFileSync(path));

const loaded = [];
const { readFile } = promises;
promises.readFile = (address) => (loaded.push(fileURLToPath(address)), readFile(address));
syncBuiltinESMExports();

async function timed(file) {
  const start = process.cpuUsage();
  await decode(file);
  const { user, system } = process.cpuUsage(start);
  return (user + system) / 1e6;
}

const result = { first: await timed(files[0]), loaded: [...loaded], warm: 0 };
for (const file of files) {
  const times = [];
  while (times.length < rounds) times.push(await timed(file));
  result.warm += Math.min(...times);
}
console.log(JSON.stringify(result));

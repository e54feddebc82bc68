// An RP2040 on rp2040js, which runs only as far as loopsat asks. Each request and answer is one line of JSON.
// hil/chip/process.py is the other end, and describes them.

import { readFileSync, readSync, writeSync } from "node:fs";
import { createRequire } from "node:module";

import { loadUf2 } from "./flash.mjs";
import { Pico } from "./pico.mjs";

const chunk = Buffer.alloc(1 << 16);

function hear() {
  let line = "";
  while (!line.endsWith("\n")) {
    const length = readSync(0, chunk);
    if (!length) process.exit(0);
    line += chunk.latin1Slice(0, length);
  }
  return JSON.parse(line);
}

function ask(message) {
  const line = Buffer.from(JSON.stringify(message) + "\n");
  for (let sent = 0; sent < line.length; ) sent += writeSync(1, line, sent);
  return hear();
}

const settings = hear();
const library = createRequire(import.meta.url)(settings.emulator + "/dist/cjs/index.js");
const flash = loadUf2(readFileSync(settings.image));
flash.set(Buffer.from(settings.parcel, "hex"), settings.parcel_at);
const pico = new Pico(library, readFileSync(settings.boot_rom), flash, settings, ask);

for (let request = ask({}); ; ) request = ask(pico.serve(request));

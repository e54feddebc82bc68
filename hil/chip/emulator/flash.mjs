// The flash memory. rp2040js can only read it, so the boot ROM's routines that write it are answered here.

const XIP_BASE = 0x10000000;
const BREAK = 0xbe00; // BKPT, with the routine's number in its low byte
const RETURN = 0x4770; // BX LR
const FUNCTION_TABLE = 0x14; // RP2040 data sheet, 2.8.3

const ROUTINES = {
  RE: (chip, [at, count]) => chip.flash.fill(0xff, at, at + count),
  RP: (chip, [at, data, count]) => {
    for (let index = 0; index < count; index++) chip.flash[at + index] &= chip.readUint8(data + index);
  },
  // These switch the flash between reading and writing, which an array does not need.
  IF: () => {},
  EX: () => {},
  FC: () => {},
  CX: () => {},
};

export function loadUf2(file) {
  const flash = new Uint8Array(16 << 20).fill(0xff);
  for (let block = 0; block < file.length; block += 512) {
    const [flags, address, size] = [8, 12, 16].map((at) => file.readUInt32LE(block + at));
    if (!(flags & 1)) flash.set(file.subarray(block + 32, block + 32 + size), address - XIP_BASE);
  }
  return flash;
}

export function attachFlash(chip, bootRom, flash) {
  const rom = new Uint16Array(new Uint8Array(bootRom).buffer);
  const names = Object.keys(ROUTINES);
  for (let entry = rom[FUNCTION_TABLE / 2] / 2; rom[entry]; entry += 2) {
    const number = names.indexOf(String.fromCharCode(rom[entry] & 0xff, rom[entry] >> 8));
    if (number >= 0) rom.set([BREAK | (0x80 + number), RETURN], rom[entry + 1] >> 1);
  }
  chip.loadBootrom(new Uint32Array(rom.buffer));
  chip.flash.set(flash);
  chip.onBreak = (code) => {
    const routine = ROUTINES[names[code - 0x80]];
    if (!routine) throw new Error(`the image crashed, at 0x${chip.core.PC.toString(16)}`);
    routine(chip, chip.core.registers);
  };
  chip.core.PC = XIP_BASE;
}

// Shortcuts to RAM and flash for the processor. rp2040js looks among its peripherals first. No result changes.

const RAM = 0x20000000;
const FLASH = 0x10000000;

export function hasten(chip) {
  const { core, sram, flash } = chip;
  const [ram32, flash32] = [sram, flash].map((bytes) => new Uint32Array(bytes.buffer));
  const [ram16, flash16] = [sram, flash].map((bytes) => new Uint16Array(bytes.buffer));
  const [ramSize, flashSize] = [sram.length, flash.length];
  core.readUint16 = (address) => {
    if (address & 1) return chip.readUint16(address);
    if ((address - FLASH) >>> 0 < flashSize) return flash16[(address - FLASH) >> 1];
    return (address - RAM) >>> 0 < ramSize ? ram16[(address - RAM) >> 1] : chip.readUint16(address);
  };
  core.readUint32 = (address) => {
    if (address & 3) return chip.readUint32(address);
    if ((address - RAM) >>> 0 < ramSize) return ram32[(address - RAM) >> 2];
    return (address - FLASH) >>> 0 < flashSize ? flash32[(address - FLASH) >> 2] : chip.readUint32(address);
  };
  core.writeUint32 = (address, value) => {
    if (!(address & 3) && (address - RAM) >>> 0 < ramSize) ram32[(address - RAM) >> 2] = value;
    else chip.writeUint32(address, value);
  };
}

// A Pico on its rig. Its clock, its flash and what is outside it outlast a reset; the chip is made anew.

import { attachFlash } from "./flash.mjs";
import { hasten } from "./hasten.mjs";
import { Bus } from "./i2c.mjs";
import { Pins } from "./pins.mjs";
import { attachPio } from "./pio.mjs";
import { Uart, Usb } from "./serial.mjs";

const WATCHDOG = 0x40058;
const BATCH_CYCLES = 32; // the clock moves on this often, a quarter of a microsecond
const QUIET = { debug() {}, info() {}, warn() {}, error() {} };

const hex = (bytes) => Buffer.from(bytes.splice(0)).toString("hex");

export class Pico {
  constructor(library, bootRom, flash, settings, ask) {
    Object.assign(this, { library, bootRom, settings, ask });
    this.levels = new Map(); // of the pins that the rig drives
    this.duties = new Array(30).fill(0);
    this.analogue = [0, 0, 0, 0, 0];
    this.busState = { held: 0, silent: 0 };
    this.inputs = []; // [microseconds, wire, value], in order
    this.outputs = [];
    this.usb = { inbox: [], outbox: [] };
    this.uart = { inbox: [], outbox: [] };
    this.powerOn(flash, settings.start_us);
  }

  powerOn(flash, nowUs) {
    const { library, settings } = this;
    const chip = (this.chip = new library.RP2040());
    this.clock = chip.clock;
    this.clock.tick(1000 * nowUs);
    this.hung = this.mustReset = false;
    chip.logger = QUIET;
    hasten(chip);
    attachFlash(chip, this.bootRom, flash);
    const watchdog = chip.peripherals[WATCHDOG];
    watchdog.onWatchdogTrigger = () => {
      watchdog.alarm.enable = false;
      this.mustReset = true;
    };
    chip.adc.channelValues = this.analogue;
    this.pins = new Pins(chip, settings.sinking, (pin, duty) => this.output(pin, duty), attachPio(chip));
    this.levels.forEach((level, pin) => this.pins.set(pin, level));
    this.duties.forEach((_, pin) => this.output(pin, 0));
    const transfer = (address, written) => this.ask({ now_us: this.clock.micros, address, written });
    this.bus = new Bus(library, chip, this.pins, settings.i2c, this.busState, transfer);
    this.links = [new Usb(library, chip, this.usb.inbox, this.usb.outbox), new Uart(chip, this.uart.inbox, this.uart.outbox)];
    this.usb.inbox.length = 0;
  }

  serve(request) {
    let resets = 0;
    if (request.inputs) this.inputs = this.inputs.concat(request.inputs).sort((a, b) => a[0] - b[0]);
    for (const link of ["usb", "uart"]) for (const byte of Buffer.from(request[link] ?? "", "hex")) this[link].inbox.push(byte);
    this.hung ||= request.hang;
    this.mustReset ||= request.reset;
    let taken = 0;
    while (this.clock.micros < request.until_us && !(request.listen && this.usb.outbox.length)) {
      if (this.mustReset) {
        this.powerOn(this.chip.flash, this.clock.micros);
        resets++;
      }
      for (; this.inputs[taken]?.[0] <= this.clock.micros; taken++) this.input(this.inputs[taken]);
      for (const link of this.links) link.feed();
      this.run(1000 * Math.min(request.until_us, this.inputs[taken]?.[0] ?? Infinity) + 1, request.listen);
    }
    this.inputs.splice(0, taken);
    const outputs = this.outputs.splice(0);
    return { now_us: this.clock.micros, outputs, usb: hex(this.usb.outbox), uart: hex(this.uart.outbox), resets };
  }

  run(untilNs, listen) {
    const { chip, clock, hung } = this;
    const { core } = chip;
    const heard = listen ? this.usb.outbox : [];
    const cycleNs = 1e9 / chip.clkSys;
    while (clock.nanos < untilNs && !heard.length && !this.mustReset) {
      if (core.waiting || hung) {
        clock.tick(Math.min(clock.nextAlarm ? clock.nanosToNextAlarm : Infinity, untilNs - clock.nanos));
      } else {
        let cycles = 0;
        while (cycles < BATCH_CYCLES && !core.waiting) cycles += core.executeInstruction();
        clock.tick(cycles * cycleNs);
      }
    }
  }

  input([, wire, value]) {
    const { wires } = this.settings;
    if (wire < 30) {
      this.levels.set(wire, value);
      this.pins.set(wire, value);
    } else if (wire === wires.silent) this.busState.silent = value;
    else if (wire === wires.held) this.bus.hold(value);
    else this.analogue[wire - wires.adc] = value;
  }

  output(pin, duty) {
    if (this.duties[pin] !== duty) this.outputs.push([this.clock.micros, pin, (this.duties[pin] = duty)]);
  }
}

// Runs the PIO state machines by the chip's clock and their dividers. Left alone, rp2040js runs them by the host's.

// A machine runs ahead of the processor by as many of its own cycles, but by no more than this time.
const BATCH_CYCLES = 12;
const BATCH_NS = 3000;
const LONGEST_IDLE_LOOP = 32;

class Scheduled {
  constructor(chip, machine) {
    this.chip = chip;
    this.machine = machine;
    this.alarm = chip.clock.createAlarm(() => this.run());
    this.asleep = true;
    this.seen = new Uint32Array(9);
    this.sinceSeen = 0;
    const push = machine.rxFIFO.push.bind(machine.rxFIFO);
    machine.rxFIFO.push = (value) => {
      this.sinceSeen = 0;
      push(value);
    };
  }

  // Something that it could notice has changed.
  wake() {
    this.sinceSeen = 0;
    if (this.asleep && this.machine.enabled) {
      this.asleep = false;
      this.alarm.schedule(0);
    }
  }

  run() {
    const { machine } = this;
    const cycleNs = (((machine.clockDivInt || 65536) + machine.clockDivFrac / 256) * 1e9) / this.chip.clkSys;
    let spentNs = 0;
    while (spentNs < Math.min(BATCH_CYCLES * cycleNs, BATCH_NS)) {
      if (!machine.enabled || this.isIdle()) {
        this.asleep = true;
        return;
      }
      const { cycles } = machine;
      const { pinValues, irq } = machine.pio;
      machine.step();
      machine.pio.checkChangedPins();
      if (pinValues !== machine.pio.pinValues || irq !== machine.pio.irq) this.sinceSeen = 0;
      spentNs += cycleNs * Math.max(machine.cycles - cycles, 1);
    }
    this.alarm.schedule(spentNs);
  }

  // Back in a state that it has been in, with nothing done since: it would go round until it is woken.
  isIdle() {
    const { machine, seen } = this;
    const remember = this.sinceSeen++ % LONGEST_IDLE_LOOP === 0;
    if (!remember && (seen[0] !== machine.pc || seen[1] !== machine.x >>> 0)) return false;
    const state = [
      machine.pc,
      machine.x,
      machine.y,
      machine.inputShiftReg,
      machine.inputShiftCount,
      machine.outputShiftReg,
      machine.outputShiftCount,
      machine.txFIFO.itemCount,
      machine.pio.pinDirections,
    ];
    if (remember) seen.set(state);
    return !remember && state.every((value, index) => seen[index] === value >>> 0);
  }
}

// Returns what to call when an input pin changes.
export function attachPio(chip) {
  const all = chip.pio.flatMap((pio) => pio.machines.map((machine) => new Scheduled(chip, machine)));
  const wakeAll = () => all.forEach((each) => each.wake());
  for (const pio of chip.pio) {
    pio.run = () => {};
    const [write, irqUpdated] = [pio.writeUint32.bind(pio), pio.irqUpdated.bind(pio)];
    pio.writeUint32 = (offset, value) => {
      write(offset, value);
      pio.checkChangedPins();
      const isFifo = offset >= 0x10 && offset < 0x20;
      if (isFifo) all[4 * pio.index + (offset - 0x10) / 4].wake();
      else wakeAll();
    };
    pio.irqUpdated = () => {
      irqUpdated();
      wakeAll();
    };
  }
  for (const each of all) {
    const read = each.machine.readFIFO.bind(each.machine);
    each.machine.readFIFO = () => {
      each.wake();
      return read();
    };
  }
  return wakeAll;
}

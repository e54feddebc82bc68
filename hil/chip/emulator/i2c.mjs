// The I2C bus: its timing and its faults are here, and the chips on it are loopsat's.

import { afterWrite, pullsLow } from "./pins.mjs";

const I2C = 3; // the pins' function
const RESETS = 0x4000c;
const FIRST_I2C = 0x40044;
const READ = 1;

export class Bus {
  // `wiring` lists [SDA, SCL, address] for each chip. `state` outlasts a reset of the Pico, as the chips do.
  constructor(library, chip, pins, wiring, state, transfer) {
    Object.assign(this, { library, chip, pins, wiring, state, transfer });
    this.alarms = [0, 1].map((unit) => this.attach(unit));
    // rp2040js ignores a peripheral's reset, and only that frees a controller that is stuck.
    afterWrite(chip.peripherals[RESETS], (offset, value) => {
      for (const unit of [0, 1]) if (offset === 0 && value & (8 << unit)) this.reset(unit);
    });
    for (const scl of new Set(wiring.map((each) => each[1]))) {
      let wasLow = false;
      chip.gpio[scl].addListener(() => {
        const isLow = pullsLow(chip.gpio[scl]);
        if (isLow && !wasLow && state.held > 0) this.hold(state.held - 1);
        wasLow = isLow;
      });
    }
    this.hold(state.held);
  }

  // A chip holds SDA low for this many more pulses of SCL, or for good if that is negative.
  hold(pulses) {
    this.state.held = pulses;
    for (const [sda, scl] of this.wiring) {
      this.pins.set(sda, !pulses);
      this.pins.set(scl, true);
    }
  }

  reset(unit) {
    const old = this.chip.i2c[unit];
    this.alarms[unit].cancel();
    this.chip.i2c[unit] = new this.library.RPI2C(this.chip, old.name, old.irq);
    this.chip.peripherals[FIRST_I2C + 4 * unit] = this.chip.i2c[unit];
    this.alarms[unit] = this.attach(unit);
  }

  attach(unit) {
    const { chip, state } = this;
    const controller = chip.i2c[unit];
    let next, address, written, unread;
    const alarm = chip.clock.createAlarm(() => state.held || next());
    const after = (bits, then) => {
      next = then;
      alarm.schedule((bits * (controller.sclLowPeriod + controller.sclHighPeriod) * 1e9) / chip.clkSys);
    };
    const deliver = () => {
      if (written?.length) this.transfer(address, written);
      written = null;
    };
    controller.onStart = () => after(1, () => (deliver(), controller.completeStart()));
    controller.onStop = () => after(1, () => (deliver(), controller.completeStop()));
    controller.onConnect = (target, mode) =>
      after(9, () => {
        const answers = this.answers(unit, (address = target));
        if (mode !== READ) written = [];
        else if (answers) unread = this.transfer(address, null);
        controller.completeConnect(answers);
      });
    controller.onWriteByte = (byte) => after(9, () => (written.push(byte), controller.completeWrite(true)));
    controller.onReadByte = () => after(9, () => controller.completeRead(unread.shift() ?? 0xff));
    return alarm;
  }

  answers(unit, target) {
    const isOnBus = (pin) => this.chip.gpio[pin].functionSelect === I2C && ((pin >> 1) & 1) === unit;
    const found = this.wiring.some(([sda, scl, address]) => address === target && isOnBus(sda) && isOnBus(scl));
    return found && target !== this.state.silent;
  }
}

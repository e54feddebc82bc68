// The pins, as the rig sees them: levels going in, and a duty out of 65535 coming out.

const FULL_DUTY = 65535;
const PWM = 4;
const IO_BANK = 0x40014;
const PADS = 0x4001c;

// Has `then` called after each write to a peripheral's registers.
export function afterWrite(peripheral, then) {
  const write = peripheral.writeUint32.bind(peripheral);
  peripheral.writeUint32 = (offset, value) => {
    write(offset, value);
    then(offset, value);
  };
}

export const pullsLow = (pin) => pin.outputEnable && !pin.outputValue;

export class Pins {
  // `sinking` are open-drain pins, whose duty is full while they pull low.
  constructor(chip, sinking, onOutput, onInput) {
    Object.assign(this, { chip, sinking, onOutput, onInput, wired: new Set() });
    // A motor feels only the mean, which the registers give. Each edge at 20 kHz would halve the emulator's speed.
    for (const slice of chip.pwm.channels) slice.alarmA.enable = slice.alarmB.enable = slice.alarmBottom.enable = false;
    afterWrite(chip.pwm, () => chip.gpio.forEach((pin) => pin.functionSelect === PWM && this.report(pin)));
    for (const pin of chip.gpio) pin.addListener(() => (this.report(pin), this.refresh(pin)));
    // PIO reads all thirty at once, and rp2040js works each of them out every time.
    Object.defineProperty(chip, "gpioValues", { value: 0, writable: true });
    for (const bank of [IO_BANK, PADS]) {
      afterWrite(chip.peripherals[bank], () => chip.gpio.forEach((pin) => (this.report(pin), this.refresh(pin))));
    }
  }

  set(number, level) {
    const pin = this.chip.gpio[number];
    this.wired.add(pin);
    if (pin.rawInputValue === Boolean(level)) return;
    pin.setInputValue(Boolean(level));
    this.refresh(pin);
  }

  refresh(pin) {
    const idles = pin.outputEnable ? pin.outputValue : pin.pullupEnabled; // with nothing wired to it
    if (!this.wired.has(pin) && pin.rawInputValue !== idles) pin.setInputValue(idles);
    if (((this.chip.gpioValues >> pin.index) & 1) === Number(pin.inputValue)) return;
    this.chip.gpioValues ^= 1 << pin.index;
    this.onInput();
  }

  report(pin) {
    this.onOutput(pin.index, this.duty(pin));
  }

  duty(pin) {
    if (pin.functionSelect === PWM) {
      const slice = this.chip.pwm.channels[(pin.index >> 1) & 7];
      const level = (slice.cc >>> (16 * (pin.index & 1))) & 0xffff;
      return slice.csr & 1 ? Math.round(FULL_DUTY * Math.min(level / (slice.top + 1), 1)) : 0;
    }
    const active = this.sinking.includes(pin.index) ? pullsLow(pin) : pin.outputEnable && pin.outputValue;
    return active ? FULL_DUTY : 0;
  }
}

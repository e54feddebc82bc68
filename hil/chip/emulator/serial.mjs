// The two ways to a host. Bytes wait in `inbox` until the chip has room, and collect in `outbox`.

const PACKET_BYTES = 64;
const UART = 2; // the pins' function

export class Usb {
  constructor(library, chip, inbox, outbox) {
    Object.assign(this, { inbox, connected: false });
    this.cdc = new library.USBCDC(chip.usbCtrl);
    this.cdc.onDeviceConnected = () => (this.connected = true);
    this.cdc.onSerialData = (bytes) => outbox.push(...bytes);
    const read = chip.usbCtrl.onEndpointRead;
    chip.usbCtrl.onEndpointRead = (endpoint, size) => {
      read(endpoint, size);
      this.feed();
    };
  }

  // A host's write goes out in whole packets. Byte by byte, rp2040js would send the first in a packet of its own.
  feed() {
    const { cdc, inbox } = this;
    if (!this.connected || !inbox.length || cdc.pendingReadSize === null) return;
    const packet = inbox.splice(0, PACKET_BYTES);
    const last = packet.pop();
    for (const byte of packet) cdc.txFIFO.push(byte);
    cdc.sendSerialByte(last);
  }
}

export class Uart {
  constructor(chip, inbox, outbox) {
    Object.assign(this, { chip, inbox, busy: false });
    for (const unit of chip.uart) {
      // rp2040js never lets the transmit interrupt be cleared, which would leave MicroPython no time for anything else.
      unit.checkInterrupts = () => chip.setInterrupt(unit.irq, Boolean(unit.interruptStatus & unit.interruptMask));
      unit.onByte = (byte) => outbox.push(byte);
    }
    this.alarm = chip.clock.createAlarm(() => {
      this.busy = false;
      const byte = inbox.shift();
      this.unit?.feedByte(byte);
      this.feed();
    });
  }

  get unit() {
    const pin = this.chip.gpio.find((each) => each.functionSelect === UART);
    return pin && this.chip.uart[((pin.index + 4) >> 3) & 1]; // RP2040 data sheet, 2.19.2
  }

  feed() {
    if (this.busy || !this.inbox.length) return;
    this.busy = true;
    this.alarm.schedule(this.unit?.enabled ? 10e9 / this.unit.baudRate : 0);
  }
}

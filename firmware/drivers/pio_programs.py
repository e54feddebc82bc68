"""Programs for the PIO state machines, which work the pins whatever the processor is doing."""

# The assembler gives each function its words.
# ruff: noqa: F821
# mypy: ignore-errors

import rp2

QUADRATURE_HZ = 12_500_000  # so that it looks at the pins about once a microsecond
PULSE_HZ = 4_000_000  # a step is four cycles, so a microsecond


@rp2.asm_pio(out_shiftdir=rp2.PIO.SHIFT_RIGHT)
def quadrature() -> None:
    """Counts X down at each step forwards, and Y at each step back. After a step it pushes 15 bits of each.

    The input pin is A and the jump pin is B. It jumps into its table by the last and the present A and B, so it must
    start at address 0. It does, because it fills the memory.
    """
    # Forwards, A leads: 00, 10, 11, 01. If both have changed the direction is unknown, and it counts a step each way.
    for last in (0b00, 0b01, 0b10, 0b11):
        for present in (0b00, 0b01, 0b10, 0b11):
            turned = ((0, 3, 1, 2)[present] - (0, 3, 1, 2)[last]) % 4
            jmp(("look", "forwards", "both", "back")[turned])
    label("forwards")
    jmp(x_dec, "tell")
    jmp("tell")
    label("both")
    jmp(x_dec, "back")
    label("back")
    jmp(y_dec, "tell")
    label("tell")
    in_(x, 15)
    in_(y, 15)
    push(noblock)
    label("look")
    out(isr, 2)
    in_(pins, 1)
    mov(osr, invert(null))
    jmp(pin, "high")
    mov(osr, null)
    label("high")
    in_(osr, 1)
    mov(osr, isr)
    mov(pc, isr)
    nop()


@rp2.asm_pio(sideset_init=rp2.PIO.OUT_LOW)
def pulse() -> None:
    """Holds its pin high for as many steps as it was last given. A new number takes over with no gap."""
    label("step")
    pull(noblock)  # with nothing new, this takes X
    mov(x, osr)
    jmp(not_x, "shut")
    jmp(x_dec, "step").side(1)
    label("shut")
    nop().side(0)

"""Three laws from three tilts, down to solid ground and on for 300 s (Brown 2010, section 4.2)."""

import numpy as np

import hil

LAWS = ("lander-phase-plane", "lander-potential", "lander-adaptive")
DAMPING_PER_S = {10: 1.8, 20: 2.35, 30: 2.8}  # of the potential function, by tilt in degrees (table 4.4)


def main() -> None:
    print("| Law | Tilt (deg) | Rotation to contact (N s) | Lateral to contact (N s) | All after contact (N s) |")
    print("|---|---|---|---|---|")
    for law in LAWS:
        for tilt, damping in DAMPING_PER_S.items():
            tuning = {"control.pitch_damping_per_s": damping} if law == "lander-potential" else {}
            recording = hil.run("lander/descent", {"control.type": law, "plant.pitch_deg": tilt, **tuning})
            if recording.abort:
                raise SystemExit(f"{law} from {tilt} degrees: {recording.abort}")
            impulse = recording["truth.jet_impulse"]
            at_contact = impulse[np.flatnonzero(recording["truth.touchdowns"])[0] - 1]
            after = (impulse[-1] - at_contact).sum()
            print(f"| `{law}` | {tilt} | {at_contact[0]:.0f} | {at_contact[1]:.0f} | {after:.0f} |")


if __name__ == "__main__":
    main()

"""The link to the ground: space packets, the messages that carry them, and the craft's end of it."""

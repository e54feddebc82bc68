"""The host's side of a board: the serial link, the bench description, and the blocks that stand for it."""

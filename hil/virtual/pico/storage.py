"""The Pico's flash memory: LittleFS on a file, which outlasts a reset. It needs MicroPython."""

import os

import vfs

_FILE = "flash.bin"
_BLOCK_BYTES, _BLOCKS = 4096, 352  # what MicroPython leaves for files on a Pico
_COUNT_BLOCKS, _SIZE_OF_BLOCK = 4, 5


class _Memory:
    def __init__(self, path: str, mode: str) -> None:
        self.file = open(path, mode, 0)  # noqa: SIM115

    def readblocks(self, block: int, buffer: bytearray, offset: int = 0) -> None:
        self.file.seek(block * _BLOCK_BYTES + offset)
        self.file.readinto(buffer)

    def writeblocks(self, block: int, data: bytes, offset: int = 0) -> None:
        self.file.seek(block * _BLOCK_BYTES + offset)
        self.file.write(data)

    def ioctl(self, operation: int, _: int) -> int:
        return _BLOCKS if operation == _COUNT_BLOCKS else _BLOCK_BYTES if operation == _SIZE_OF_BLOCK else 0


def mount(first_files: list) -> None:
    """Put it in the place of the host's files. A new one is formatted, and given `first_files` from the host."""
    if _FILE not in os.listdir():
        _format(first_files)
    files = vfs.VfsLfs2(_Memory(_FILE, "r+b"), progsize=256)
    vfs.umount("/")
    vfs.mount(files, "/")
    os.chdir("/")


def _format(names: list) -> None:
    memory = _Memory(_FILE + ".new", "w+b")
    for block in range(_BLOCKS):
        memory.writeblocks(block, b"\xff" * _BLOCK_BYTES)
    vfs.VfsLfs2.mkfs(memory, progsize=256)
    files = vfs.VfsLfs2(memory, progsize=256)
    for folder in sorted({name[:at] for name in names for at in range(len(name)) if name[at] == "/"}):
        files.mkdir(folder)
    for name in names:
        with open(name, "rb") as source, files.open(name, "wb") as copy:
            copy.write(source.read())
    memory.file.close()
    os.rename(_FILE + ".new", _FILE)

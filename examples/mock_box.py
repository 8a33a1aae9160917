"""Stands in for a trigger box on Linux and macOS, and prints each code that it gets.

python examples/mock_box.py [./mock-box]

It makes a pseudo-terminal, and a link to it that `output.serial.port` can name.
"""

import contextlib
import os
import sys
import time
from pathlib import Path


def main() -> None:
    link = Path(sys.argv[1] if len(sys.argv) > 1 else "mock-box")
    if link.is_symlink() and not link.exists():
        link.unlink()
    box, port = os.openpty()
    link.symlink_to(os.ttyname(port))
    print(f"waiting for codes on {link}", flush=True)
    start = time.monotonic()
    try:
        while True:
            for code in os.read(box, 64):
                if code != 0:
                    print(f"{time.monotonic() - start:8.3f} s: code {code}", flush=True)
    finally:
        link.unlink()


if __name__ == "__main__":
    with contextlib.suppress(KeyboardInterrupt):
        main()

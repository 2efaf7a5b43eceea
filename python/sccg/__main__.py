"""The `sccg` command."""

import signal
import sys

from ._core import run


def main() -> None:
    # The command sets its own handler, which it can do only in place of the default.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(run(sys.argv[1:]))


if __name__ == "__main__":
    main()

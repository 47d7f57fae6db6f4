"""The program `asr`, also run as `python -m asr`."""

from asr.runtime.interrupts import exiting_on_interrupt


def run() -> None:
    with exiting_on_interrupt():  # from before the commands are imported, which takes a moment
        from asr.cli import main

        main()


if __name__ == "__main__":
    run()

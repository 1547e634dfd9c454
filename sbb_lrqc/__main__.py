"""`python -m sbb_lrqc` is the `sbb-lrqc` command."""

from sbb_lrqc.cli.main import main

if __name__ == "__main__":
    main()

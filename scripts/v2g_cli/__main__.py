"""`python -m v2g_cli` runs the same command as `v2g-gym`."""

from v2g_cli.main import main

if __name__ == "__main__":
    main()

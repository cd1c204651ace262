"""Run the command line as `python -m freetap`."""

from freetap.cli.app import main

if __name__ == "__main__":
    main()

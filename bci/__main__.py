import sys

from bci.cli.main import main

if __name__ == "__main__":
    sys.exit(main())

"""Where the self-contained application starts."""

import multiprocessing
import sys

from cytomedian_ui.cli.main import main

if __name__ == "__main__":
    multiprocessing.freeze_support()  # The first start compiles in a second process.
    sys.exit(main())

"""Where the self-contained application starts."""

import multiprocessing
import sys

from cytomedian_ui.cli.main import main

if __name__ == "__main__":
    multiprocessing.freeze_support()  # A local Dask cluster starts this program again for each worker.
    sys.exit(main())

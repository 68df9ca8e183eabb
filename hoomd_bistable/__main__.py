"""``python -m hoomd_bistable`` is the ``bistable`` command."""

import sys

from hoomd_bistable.cli.main import main

sys.exit(main())

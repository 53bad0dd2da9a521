"""`python -m rarewalk` is the `rarewalk` command."""

import sys

from rarewalk.cli import main

sys.exit(main())

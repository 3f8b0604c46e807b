import sys

from lfpipe.cli import main

sys.exit(main())

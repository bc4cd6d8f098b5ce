"""For maintainers: ``python -m tailfuse.book [CHAPTER...]`` refreshes the committed notebooks."""

import sys

from tailfuse._common.errors import InputError
from tailfuse.book.build.execute import BuildError
from tailfuse.book.build.runner import refresh

if __name__ == "__main__":
    try:
        refresh(sys.argv[1:])
    except (BuildError, InputError) as error:
        sys.exit(str(error))

"""Following a message's advice, as a user would."""

import re
import shlex
import tomllib

from seepwatch.columns import from_options


def advised(message):
    """The columns that a message says to write. Its settings and its options must say the same."""
    found = re.findall(r"the line (columns\..*?) or use --columns ('[^']*'|\S+\w)", str(message))
    columns = tomllib.loads("\n".join(setting for setting, _ in found))["columns"]
    assert from_options(shlex.split(option)[0] for _, option in found) == columns
    return columns

"""Follows the advice of refusals, as a user who types in whatever is offered first."""

import re

import yaml

from basinplan.faults import StudyError


def offered(message):
    """The first key that is given with a value, and those joined to it by `and` or `with`."""
    setting = r"`\w+: [^`]+`"
    found = re.search(rf"{setting}(?: (?:and|with) {setting})*", message)
    keys = {}
    for text in re.findall(setting, found[0]) if found else ():
        keys |= yaml.safe_load(text.strip("`"))
    if not found and (
        columns := re.search(r"`column`[^:,]*[:,] (?:one of )?('[^']+'|\d+)", message)
    ):
        keys["column"] = yaml.safe_load(columns[1])
    return keys


def follow(read, keys):
    """The values once `read(keys)` gives some, and the messages on the way. None may come twice."""
    messages = []
    while True:
        try:
            return read(keys), messages
        except StudyError as error:
            message = error.faults[0].message
        assert message not in messages, message
        assert offered(message), message
        messages.append(message)
        keys = keys | offered(message)

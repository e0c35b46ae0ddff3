"""Log lines as text or JSON. Either way a record is one line, whatever a user's names hold."""

import json
import logging
from datetime import UTC, datetime

log = logging.getLogger("basinplan")
log.addHandler(logging.NullHandler())

# What a record may carry in `extra`, besides its message.
FIELDS = ("run_id", "study", "generation", "method", "code", "peer", "address")


class LineFormatter(logging.Formatter):
    def __init__(self, *, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        level, message = record.levelname.lower(), record.getMessage()
        details = {name: getattr(record, name) for name in FIELDS if hasattr(record, name)}
        if record.exc_info:
            details["traceback"] = self.formatException(record.exc_info)
        if self._as_json:
            return json.dumps({"time": time, "level": level, "message": message, **details})
        details.pop("address", None)  # the message has it
        pairs = [f"{key}={json.dumps(value, ensure_ascii=False)}" for key, value in details.items()]
        line = " ".join([time, f"{level}:", message, *pairs])
        return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in line)


def configure_logging(level: str, *, as_json: bool) -> None:
    """Send every log to standard error: ours from `level` up, and libraries' warnings."""
    handler = logging.StreamHandler()
    handler.setFormatter(LineFormatter(as_json=as_json))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    log.setLevel(level.upper())

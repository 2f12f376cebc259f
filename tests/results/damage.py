"""What a kill or a power cut leaves of a store."""

import json
from pathlib import Path


def unfinish(store):
    """Take a finished store back to before its first chunk."""
    store = Path(store)
    for chunk in store.glob("status/[0-9]*"):
        chunk.unlink()
    attrs, whole = (json.loads((store / name).read_bytes()) for name in (".zattrs", ".zmetadata"))
    for copy in (attrs, whole["metadata"][".zattrs"]):
        copy["complete"] = 0
        del copy["summary"]
    (store / ".zattrs").write_text(json.dumps(attrs))
    (store / ".zmetadata").write_text(json.dumps(whole))


def _overwritten(data, rng, fill):
    start = rng.randrange(len(data) // 2, len(data))
    stop = min(start + 512, len(data))
    return data[:start] + fill(data[start:stop]) + data[stop:]


#: What becomes of a file's bytes. None is a file that is gone.
HARMS = {
    "gone": lambda data, rng: None,
    "empty": lambda data, rng: b"",
    "short": lambda data, rng: data[: rng.randrange(len(data))],
    "all zeros": lambda data, rng: bytes(len(data)),
    "a sector of noise": lambda data, rng: _overwritten(data, rng, lambda part: bytes(255 - byte for byte in part)),
    "a sector of zeros": lambda data, rng: _overwritten(data, rng, lambda part: bytes(len(part))),
}


def harm(file, kind, rng):
    left = HARMS[kind](file.read_bytes() or b"\0", rng)
    if left is None:
        file.unlink()
    else:
        file.write_bytes(left)

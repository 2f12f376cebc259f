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

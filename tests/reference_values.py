"""Other programs' answers; reference/README.md says where they come from."""

import json
from pathlib import Path

SPATSTAT, GET = (
    json.loads((Path(__file__).parent / "reference" / name).read_text())
    for name in ("spatstat_summaries.json", "get_envelopes.json")
)

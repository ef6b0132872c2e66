"""What `alst-lab experiment` recorded."""
import json
from pathlib import Path
from typing import Any

import numpy as np

COMPONENTS = ("CMB", "Synchrotron", "Dust")
SAMPLERS = ("gs-mrf", "alm-mrf", "als-t-pixel", "als-t")


class Records:
    def __init__(self, folder: Path) -> None:
        with (folder / "records.jsonl").open() as lines:
            self._all = [json.loads(line) for line in lines]

    def values(self, key: str, **wanted: Any) -> np.ndarray:
        """One member of every record that matches, in order of seed."""
        return np.array([record[key] for record in self._all
                         if all(record.get(name) == value for name, value in wanted.items())])

    def race(self, key: str, method: str) -> np.ndarray:
        """A sampler's races, indexed by run length and then by seed."""
        lengths = np.unique(self.values("iterations", kind="race", method=method))
        return np.array([self.values(key, kind="race", method=method, iterations=length)
                         for length in lengths])

"""A file of the replicates that are done, from which a job goes on after a kill.

It is JSON, a record to a line, and is only ever appended to. docs/saving.md has the format.
"""

import base64
import json
import os
import time
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from dppstat._types import Seed
from dppstat._warnings import warn
from dppstat.errors import InputError
from dppstat.parallel.batches import Batch, Job
from dppstat.parallel.identity import OPAQUE, identify

FORMAT, VERSION = "dppstat checkpoint", 1
# Which simulations a job's values are of. From 2 on, they are rounded as the data are, and follow
# the parts of a scattered window. From 3 on, the inhomogeneous F, G and J thin them to the data's
# intensity. From 4 on, their sampler is chosen by its cost. A job goes on as it was begun.
REVISION = 5

# Stored replicates that are run again, to tell whether a user's function is the same.
_REPLAYED = 3
_SECONDS_BETWEEN_SYNCS = 5  # Forcing every batch to the disk would slow a fast job.
_LONGEST_HEADER = 1 << 16  # So that a wrong file without line ends is not read whole.
_START_ANEW = "Give another checkpoint file, or delete this one to start anew."

CheckpointLike: TypeAlias = "str | os.PathLike[str] | None"


class Checkpoint:
    """The file of one job. Each call of `replicate` within the job is its next stage."""

    def __init__(self, path: Path, title: str, is_seeded: bool, job: Mapping[str, Any]) -> None:
        self.path, self._is_seeded, self._stage, self._synced = path, is_seeded, -1, 0.0
        self._job = {"job": title} | {name: identify(value) for name, value in job.items()}
        self._job_before = {name: identify(value, as_before=True) for name, value in job.items()}
        self._part: str | None = None
        self._part_before: str | None = None
        self._stages: dict[int, Mapping[str, Any]] = {}
        self._values: dict[int, dict[int, Any]] = {}
        self._intact, self._is_full = 0, False
        self._begun: set[int] = set()
        # Whether a stage is found by what it simulates, as in a search whose steps may change.
        self.takes_any_order = False
        self.revision = REVISION
        if (header := read_header(path)) is not None:
            self.revision = header.get("revision", 1)
            self._require_same(header["job"])
            self._read()

    @classmethod
    def of(cls, given: Any, title: str, rng: Seed, **job: Any) -> "Checkpoint | None":
        """Open the file that a user has given, if any, for the job with these arguments."""
        if given is None:
            return None
        if isinstance(given, cls):  # The job is a part of a command's.
            given._part = identify([title, job])
            given._part_before = identify([title, job], as_before=True)
            return given
        if not isinstance(given, str | os.PathLike):
            raise InputError(f"checkpoint = {given!r} must be the name of a file.")
        return cls(Path(given).expanduser(), title, rng is not None, job)

    def resume(self, job: Job) -> tuple[Job, dict[int, Any]]:
        """Begin the next stage; return its job, and the values that it has by index."""
        if not self._begun:
            self._prepare()
        self._stage = self._next_stage()
        self._begun.add(self._stage)
        if (stage := self._stages.get(self._stage)) is None:
            self._append({"stage": self._stage, "part": self._part, "entropy": job.entropy})
            return job, {}
        entropy = stage["entropy"]
        if stage["part"] not in (self._part, self._part_before):
            raise self._different(f"its stage {self._stage} simulates or fits another model")
        if self._is_seeded and entropy != job.entropy:
            raise self._different("it was begun with another seed, or with none")
        job, values = job._replace(entropy=entropy), self._values.pop(self._stage, {})
        if any(text.startswith(OPAQUE) for text in self._job.values()):
            for index in sorted(values)[:_REPLAYED]:
                if not _is_close(job.run(range(index, index + 1)).values[0], values[index]):
                    raise self._different(f"your own code gives simulation {index} another value")
        return job, values

    def _next_stage(self) -> int:
        if not self.takes_any_order:
            return self._stage + 1
        parts = self._part, self._part_before
        alike = {number for number, stage in self._stages.items() if stage["part"] in parts}
        return min(alike - self._begun, default=1 + max([-1, *self._stages, *self._begun]))

    def add(self, batch: Batch) -> None:
        """Store a batch of the present stage. If the disk is full, the job goes on without."""
        values = [_encode(value) for value in batch.values]
        try:
            self._append({"stage": self._stage, "start": batch.start, "values": values})
        except InputError as error:
            self._is_full = True
            warn(f"{error} The job goes on, but the checkpoint keeps only the work so far.")

    def _require_same(self, stored: Mapping[str, str]) -> None:
        for name, text in self._job.items():
            if stored.get(name) not in (text, self._job_before.get(name, text)):
                before, now = (str(each).lstrip(OPAQUE) for each in (stored.get(name), text))
                raise self._different(f"its {name} is {before}, and this one's is {now}")

    def _different(self, reason: str) -> InputError:
        return InputError(f"{self.path} is from a different job: {reason}. {_START_ANEW}")

    def _read(self) -> None:
        with self.path.open("rb") as file:
            self._intact = len(file.readline())
            for number, line in enumerate(file, 2):
                if not line.endswith(b"\n"):  # A kill cut it short, and it is done again.
                    break
                self._intact += len(line)
                if line.strip():
                    self._take(_checked(line, f"Line {number} of {self.path}"))

    def _take(self, record: Mapping[str, Any]) -> None:
        if "entropy" in record:
            self._stages.setdefault(record["stage"], record)
        else:
            values = enumerate(map(_decode, record["values"]), record["start"])
            self._values.setdefault(record["stage"], {}).update(values)

    def _prepare(self) -> None:
        try:
            with self.path.open("ab") as file:
                file.truncate(self._intact)
        except OSError as error:
            raise InputError(f"Cannot write {self.path}: {error.strerror}.") from None
        if not self._intact:
            self._append(
                {"format": FORMAT, "version": VERSION, "revision": REVISION, "job": self._job}
            )

    def _append(self, record: dict[str, Any]) -> None:
        if self._is_full:  # Its last line may be cut short, and must stay the last.
            return
        text = json.dumps(record)
        try:
            with self.path.open("ab") as file:
                file.write(f'{text[:-1]}, "crc": {zlib.crc32(text.encode())}}}\n'.encode())
                if time.monotonic() - self._synced > _SECONDS_BETWEEN_SYNCS:
                    file.flush()
                    os.fsync(file.fileno())
                    self._synced = time.monotonic()
        except OSError as error:
            raise InputError(f"Cannot write {self.path}: {error.strerror}.") from None


def revision_of(checkpoint: Checkpoint | None) -> int:
    """Return the revision of the simulations that a job must keep to."""
    return REVISION if checkpoint is None else checkpoint.revision


def thins_alike(checkpoint: Checkpoint | None) -> bool:
    """Tell whether a job thins all its simulations to one intensity, as new jobs do."""
    return revision_of(checkpoint) >= 3


def read_header(path: Path) -> dict[str, Any] | None:
    """Return a checkpoint's first record, or None if it has none yet. Refuse any other file."""
    if path.exists() and not path.is_file():
        raise InputError(f"The checkpoint {path} must be a plain file, not a folder or a device.")
    try:
        with path.open("rb") as file:
            line = file.readline(_LONGEST_HEADER).removeprefix(b"\xef\xbb\xbf")
    except FileNotFoundError:
        return None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    opening = json.dumps({"format": FORMAT})[:-1].encode()
    if not opening.startswith(line[: len(opening)]):
        raise InputError(f"{path} is not a checkpoint, and is left as it is. Give another file.")
    if not line.endswith(b"\n"):
        return None
    header = _checked(line, f"Line 1 of {path}")
    if header["version"] > VERSION:
        raise InputError(
            f"{path} has the format version {header['version']}, but this dppstat reads up to "
            f"{VERSION}. Upgrade dppstat."
        )
    return header


def _checked(line: bytes, place: str) -> dict[str, Any]:
    text, _, crc = line.rstrip().rpartition(b', "crc": ')
    if crc != b"%d}" % zlib.crc32(text + b"}"):
        raise InputError(
            f"{place} is damaged. Delete the file to start anew, or that line and all after it to "
            "keep the work before it."
        )
    return json.loads(text + b"}")


def _encode(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        data = base64.b64encode(value.astype("<f8").tobytes()).decode()
        return {"shape": value.shape, "float64": data}
    if isinstance(value, Mapping):
        return {"named": {name: _encode(each) for name, each in value.items()}}
    if isinstance(value, tuple):
        return [_encode(each) for each in value]
    if isinstance(value, float):
        return float(value) if np.isfinite(value) else {"float": str(value)}
    return value


def _decode(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(map(_decode, value))
    if not isinstance(value, dict):
        return value
    if "named" in value:
        return {name: _decode(each) for name, each in value["named"].items()}
    if "float" in value:
        return float(value["float"])
    return np.frombuffer(base64.b64decode(value["float64"]), "<f8").reshape(value["shape"]).copy()


def _is_close(new: Any, old: Any) -> bool:
    """Compare values as far as an optimiser on another machine repeats them."""
    if isinstance(new, Mapping) and isinstance(old, Mapping):
        new, old = tuple(new.items()), tuple(old.items())
    if isinstance(new, tuple) and isinstance(old, tuple):
        return len(new) == len(old) and all(map(_is_close, new, old))
    if isinstance(new, np.ndarray) and isinstance(old, np.ndarray):
        return new.shape == old.shape and np.allclose(new, old, 1e-8, 0, equal_nan=True)
    if isinstance(new, float) and isinstance(old, float):
        return bool(np.isclose(new, old, 1e-3, 0, equal_nan=True))
    return type(new) is type(old) and new == old

"""A folder of finished chunks, from which a sweep resumes.

`job.json` identifies the job and fixes its chunks. Each chunk is a NumPy .npz of plain arrays,
named by its first stack and frequency. Nothing is pickled.
"""

from __future__ import annotations

import hashlib
import json
import logging
import os
import zipfile
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from hbsolve.analysis.sweep.chunks import Job
from hbsolve.analysis.sweep.grid_arrays import SWING, GridArrays
from hbsolve.errors import InputError
from hbsolve.io.atomic import check_target, replacing
from hbsolve.results.powers import solved_powers

FORMAT = 1
_POWER_BASIS = "incident_power"
"""Chunks without this entry divide by Re(Y)|E|², which is wrong for a source in an absorber."""
_ADVICE = "Name another folder, or delete this one to start again."
_UNREADABLE = (OSError, ValueError, KeyError, IndexError, TypeError, EOFError, zipfile.BadZipFile)


class Checkpoint:
    """Opens the folder for `job`, making it if it is new. Another job's folder is refused."""

    def __init__(self, folder: str | os.PathLike[str], job: Job) -> None:
        if not isinstance(folder, str | os.PathLike) or not os.fspath(folder):
            raise InputError(f"checkpoint must be the path of a folder, got {folder!r}")
        self._folder, self._job = Path(folder), job
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot use {folder} as a checkpoint: {error.strerror}") from None
        identity = _identity(job)
        self._signature = _digest(identity)
        manifest = check_target(self._folder / "job.json")
        if not manifest.exists():
            if any(self._folder.glob("chunk-*.npz")):
                raise InputError(f"checkpoint {folder} has chunks but no job.json. {_ADVICE}")
            record = {"format": FORMAT, "job": identity, "chunk_shape": job.chunk_shape()}
            with replacing(manifest) as temporary:
                temporary.write_text(json.dumps(record, indent=2) + "\n")
        self.chunk_shape = self._read_manifest(manifest, identity)

    def _read_manifest(self, manifest: Path, identity: dict[str, Any]) -> tuple[int, int]:
        try:
            record = json.loads(manifest.read_bytes())
            if record["format"] > FORMAT:
                raise InputError(
                    f"checkpoint {self._folder} has format {record['format']}, newer than this "
                    f"hbsolve reads ({FORMAT}); upgrade hbsolve"
                )
            absent = {"harmonics": None, "sampling": None}
            given, stored = (absent | each for each in (identity, record["job"]))
            differing = [key for key, value in given.items() if stored[key] != value]
            rows, columns = map(int, record["chunk_shape"])
            if min(rows, columns) < 1:
                raise ValueError
        except InputError:
            raise
        except _UNREADABLE:
            raise InputError(f"{manifest} is damaged, or is not hbsolve's. {_ADVICE}") from None
        if differing:
            raise InputError(
                f"checkpoint {self._folder} belongs to another job, which differs in its "
                f"{', '.join(differing)}. {_ADVICE}"
            )
        return rows, columns

    def save(self, rows: slice, columns: slice, block: GridArrays) -> None:
        stored: dict[str, Any] = {**block.arrays, _POWER_BASIS: "available"}
        stored["max_harmonic"] = block.max_harmonic
        if block.failure is not None:
            reasons, stored["reason_index"] = np.unique(block.failure.ravel(), return_inverse=True)
            stored["reasons"] = reasons.astype(str)
        with replacing(self._path(rows, columns)) as temporary:
            np.savez(temporary, owner=self._owner(rows, columns), backend=block.backend, **stored)

    def load(self, rows: slice, columns: slice) -> GridArrays | None:
        """The stored chunk, or None if it is still to be solved."""
        path = self._path(rows, columns)
        if not path.exists():
            return None
        block = GridArrays(rows.stop - rows.start, columns.stop - columns.start, None)
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
                if stored["owner"].item() != self._owner(rows, columns):
                    raise ValueError
                names = [*block.arrays, *[SWING] * (SWING in stored)]
                block.arrays = {name: stored[name] for name in names}
                block.backend = stored["backend"].item()
                block.max_harmonic = int(stored.get("max_harmonic", stored["t"].shape[-1] // 2))
                if "reasons" in stored:
                    reasons = stored["reasons"].astype(object)
                    block.failure = reasons[stored["reason_index"]].reshape(block.shape)
                is_sound = _POWER_BASIS in stored
        except _UNREADABLE:
            logging.getLogger("hbsolve").warning(
                "%s is damaged or belongs elsewhere, so that chunk is solved again.", path
            )
            return None
        if not is_sound:
            self._restate_powers(rows, columns, block)
        return block

    def _restate_powers(self, rows: slice, columns: slice, block: GridArrays) -> None:
        chunk = self._job.chunk(rows, columns)
        for row in np.flatnonzero(np.isfinite(block.arrays["error_estimate"]).any(axis=1)):
            waves = {name: block.arrays[name][row] for name in ("t", "r")}
            found = solved_powers(chunk.problem.varied(chunk.values[row]), waves)
            for name, values in found.items():
                block.arrays[name][row] = values

    def _path(self, rows: slice, columns: slice) -> Path:
        return self._folder / f"chunk-{rows.start}-{columns.start}.npz"

    def _owner(self, rows: slice, columns: slice) -> str:
        """Marks a chunk as this job's, at this place, wherever its file is copied."""
        return f"{self._signature} {rows.start}:{rows.stop} {columns.start}:{columns.stop}"


def _identity(job: Job) -> dict[str, Any]:
    """All that the numbers depend on, by the name that a refusal gives it."""
    stack = job.problem.stack.to_dict()
    stack.pop("run", None)
    settings = asdict(job.settings)
    # Format 1 names a sweep's automatic backend "block", and has no entry for all harmonics.
    if settings["backend"] == "bulk":
        settings["backend"] = "block"
    if wanted := settings.pop("harmonics"):
        settings["harmonics"] = list(wanted)
    # It follows from the rest.
    del settings["first_count"]
    if job.is_sampled:
        settings["sampling"] = "random"
    return {
        "stack": _digest(stack),
        "frequencies": _digest(job.problem.frequency.tolist()),
        "paths": list(job.axes),
        "values": _digest([values.tolist() for values in job.axes.values()]),
        "angle": job.problem.angle,
        "polarization": job.problem.polarization,
        **settings,
    }


def _digest(data: object) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()

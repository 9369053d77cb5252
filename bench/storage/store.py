"""A results folder. A run is assembled out of sight, then appears whole by one rename."""

import io
import json
import math
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from filelock import FileLock

from bench.record.format import FAILURES, Record
from bench.record.reading import DamagedRecord, parse_record
from bench.storage.writing import write_whole, writing_to

if TYPE_CHECKING:
    from xarray import DataTree

# In a run's folder: the record and the log of its latest rerun, if that failed and so did not replace it.
RERUN_RECORD, RERUN_LOG = "rerun.json", "rerun.txt"


@dataclass(frozen=True)
class Store:
    root: Path

    @property
    def work(self) -> Path:
        """Locks and unfinished runs. It can be deleted whenever no sweep is running."""
        return self.root / ".work"

    def folder(self, run_id: str) -> Path:
        return self.root / "runs" / run_id

    def read(self, run_id: str) -> Record | None:
        file = self.folder(run_id) / "run.json"
        if not file.parent.exists():
            return None
        try:
            return parse_record(file.read_bytes())
        except OSError as error:
            raise DamagedRecord(f"{file} is damaged: it cannot be read: {error.strerror}") from None
        except DamagedRecord as fault:
            raise DamagedRecord(f"{file} is damaged: it {fault}") from None

    def failed_rerun(self, run_id: str) -> Record | None:
        with suppress(OSError, DamagedRecord):
            return parse_record((self.folder(run_id) / RERUN_RECORD).read_bytes())
        return None

    def damaged_files(self, run_id: str) -> list[Path]:
        """Those of the run's netCDF files that are there, and are empty, cut short or otherwise unreadable."""
        files = (self.folder(run_id) / name for name in ("draws.nc", "fitted.nc"))
        return [file for file in files if file.exists() and not _is_whole(file)]

    def stamp(self, run_id: str) -> int | None:
        """Changes whenever the run, or a failed rerun of it, is stored anew; None if it is not stored."""
        for name in (RERUN_RECORD, "run.json"):
            with suppress(OSError):
                return (self.folder(run_id) / name).stat().st_mtime_ns
        return None

    def mark_used(self, run_id: str) -> None:
        """Make this the current run of its configuration."""
        with suppress(OSError):  # reuse needs no right to write
            (self.folder(run_id) / "used").touch()

    def desk(self, run_id: str) -> Path:
        """Where the run is worked on, by whoever has claimed it."""
        return self.work / "running" / run_id

    @contextmanager
    def claim(self, run_id: str, wait: bool = True) -> Iterator[Path]:
        """An empty folder in which no one else is making this run. Raises `filelock.Timeout` if not `wait`."""
        (self.work / "locks").mkdir(parents=True, exist_ok=True)
        lock = FileLock(self.work / "locks" / f"{run_id}.lock")
        with writing_to(self.root), lock.acquire(-1 if wait else 0, poll_interval=0.2):
            self._clear_desk(run_id)
            staging = self.desk(run_id) / uuid.uuid4().hex[:8]  # out of a dying predecessor's reach
            staging.mkdir(parents=True)
            try:
                yield staging
            except OSError as error:
                if str(error.filename).startswith(str(staging)):  # which is about to go
                    error.filename = str(self.root)
                raise
            finally:
                self._clear_desk(run_id)

    def _clear_desk(self, run_id: str) -> None:
        """A run that was moved aside for a successor that never arrived is first put back."""
        replaced = self.desk(run_id) / "replaced"
        if replaced.exists() and not self.folder(run_id).exists():
            replaced.rename(self.folder(run_id))
        shutil.rmtree(self.desk(run_id), ignore_errors=True)

    def publish(self, run_id: str, ready: Path) -> Path:
        """Move a whole run from its claimed folder into place. A rerun that failed goes beside the good run."""
        final = self.folder(run_id)
        final.parent.mkdir(exist_ok=True)
        with suppress(DamagedRecord):
            stored = self.read(run_id)
            if stored and _is_a_loss(parse_record((ready / "run.json").read_bytes()), stored):
                (ready / "log.txt").replace(final / RERUN_LOG)
                (ready / "run.json").replace(final / RERUN_RECORD)
                self.mark_used(run_id)
                return final
        if final.exists():
            final.rename(self.desk(run_id) / "replaced")
        ready.rename(final)
        return final


def _is_a_loss(rerun: Record, stored: Record) -> bool:
    """Whether the stored run has a result, and the rerun has none, or one that lack of time made poorer."""
    without_result = (*FAILURES, "skipped")
    if stored["status"] in without_result:
        return False
    if rerun["status"] in without_result:
        return True
    return bool(rerun["out_of_time"]) and (
        not stored["out_of_time"] or time_allowed(rerun) < time_allowed(stored)
    )


def time_allowed(record: Record) -> float:
    return record["config"]["budget"]["timeout"] or math.inf


def _is_whole(file: Path) -> bool:
    """HDF5 records a file's length, and a checksum of each object's header. The numbers are not read."""
    import h5py

    try:
        with file.open("rb") as stream, h5py.File(stream) as content:  # by a stream, HDF5 takes no lock
            content.visit(lambda name: None)
    except (OSError, KeyError, ValueError, RuntimeError):
        return False
    return True


def write_run(
    folder: Path, record: Record, tree: "DataTree | None" = None, fitted: "DataTree | None" = None
) -> None:
    folder.mkdir(exist_ok=True)
    for name, content in (("draws.nc", tree), ("fitted.nc", fitted)):
        if content is not None:
            image = io.BytesIO()  # HDF5 does not survive a full disk, so it never meets one
            content.to_netcdf(image, engine="h5netcdf")
            write_whole(folder / name, image.getvalue())
    write_whole(folder / "run.json", json.dumps(record, indent=1, allow_nan=False).encode() + b"\n")


def save_run(
    results: Path,
    record: Record,
    tree: "DataTree | None" = None,
    files: Path | None = None,
    log: str = "",
    fitted: "DataTree | None" = None,
) -> Path:
    """Store a run that was made in this process, with a copy of its `Job.folder`. Returns its folder."""
    store = Store(results)
    with store.claim(record["id"]) as staging:
        if files is not None and any(files.iterdir()):
            shutil.copytree(files, staging / "files")
        (staging / "log.txt").write_text(log, encoding="utf-8")
        write_run(staging, record, tree, fitted)
        return store.publish(record["id"], staging)

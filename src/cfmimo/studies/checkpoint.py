"""Finished setups, kept in an SQLite file beside the result.

SQLite's transactions survive `kill -9` and a full disk, and its lock, which the system frees when a process dies,
keeps a second run off the same output.
"""

import contextlib
import errno
import json
import sqlite3
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from cfmimo._version import __version__
from cfmimo.studies.study import Study, Unit
from cfmimo.support import checks

FORMAT_VERSION = 2  # version 1 lacks the table `kept`, and is still written where a study keeps nothing
_SECONDS_BETWEEN_COMMITS = 0.5


class Checkpoint:
    def __init__(self, out: Path, study: Study, force: bool) -> None:
        self.out, self.path, self._study = out, out.with_name(f"{out.name}.checkpoint"), study
        self._waiting: list[Unit] = []
        self._committed, self._kept = 0.0, ",".join(study.keeper.names)
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self._locks = _has_locks(self.path.parent)
        if not self._locks:
            checks.warn([f"the file system of {out} has no locks, so make sure that no other run writes to it."])
        try:
            self._open(force)
        except ValueError as error:
            if not (force and isinstance(error.__cause__, sqlite3.DatabaseError) and _is_damage(error.__cause__)):
                raise
            self.path.unlink()
            self._open(force)

    def _open(self, force: bool) -> None:
        with self._errors(), contextlib.ExitStack() as unless_opened:
            address = f"{self.path.absolute().as_uri()}?nolock=1" if not self._locks else str(self.path.absolute())
            self._db = db = sqlite3.connect(address, timeout=0, isolation_level=None, uri=not self._locks)
            unless_opened.callback(db.close)
            db.execute("PRAGMA locking_mode = EXCLUSIVE")
            db.execute("BEGIN EXCLUSIVE")
            db.execute(
                "CREATE TABLE IF NOT EXISTS study (format_version INTEGER, id TEXT, description TEXT, release TEXT)"
            )
            db.execute(
                "CREATE TABLE IF NOT EXISTS units "
                "(point INTEGER, setup INTEGER, data BLOB, notes TEXT, PRIMARY KEY (point, setup))"
            )
            version, stored = db.execute("SELECT format_version, id FROM study").fetchone() or (1, None)
            known = version <= FORMAT_VERSION and stored in self._study.ids
            if known and not self._study.unidentified:
                db.execute("UPDATE study SET id = ?", [self._study.id])
            else:
                if not (force or known) and db.execute("SELECT 1 FROM units").fetchone():
                    what = (
                        "was written by a later cfmimo" if version > FORMAT_VERSION else "belongs to a different study"
                    )
                    raise ValueError(
                        f"the checkpoint {self.path} {what}. Choose another output, or give --force to start afresh."
                    )
                db.execute("DELETE FROM units")
                db.execute("DELETE FROM study")
                db.execute("DROP TABLE IF EXISTS kept")
                row = 1, self._study.id, json.dumps(self._study.description), __version__
                db.execute("INSERT INTO study VALUES (?, ?, ?, ?)", row)
            if self._kept:
                db.execute(
                    "CREATE TABLE IF NOT EXISTS kept "
                    "(point INTEGER, setup INTEGER, names TEXT, record BLOB, PRIMARY KEY (point, setup))"
                )
                db.execute("UPDATE study SET format_version = ?", [FORMAT_VERSION])
            (self.release,) = db.execute("SELECT release FROM study").fetchone()
            self.engine = "equations" if db.execute("PRAGMA user_version").fetchone()[0] else "compiled"
            db.execute("COMMIT")
            unless_opened.pop_all()

    @contextlib.contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.DatabaseError as error:
            if error.sqlite_errorname.startswith(("SQLITE_BUSY", "SQLITE_LOCKED")):
                raise ValueError(f"another run is writing {self.out}. Wait for it, or choose another output.") from None
            if _is_damage(error):
                raise ValueError(
                    f"{self.path} is damaged or is no checkpoint ({error}). Give --force to start afresh."
                ) from error
            raise OSError(
                errno.EIO,
                f"cannot write {self.path}: {error}. "
                "Free some space or correct the permissions; the same command then goes on",
            ) from error

    def finished(self) -> Iterator[Unit]:
        """A setup counts only if it kept what the study keeps now."""
        query = "SELECT point, setup, data, notes, x'' FROM units WHERE setup < :setups"
        if self._kept:
            query = (
                "SELECT point, setup, data, notes, record FROM units JOIN kept USING (point, setup) "
                "WHERE setup < :setups AND names = :kept"
            )
        with self._errors():
            rows = self._db.execute(query, {"setups": self._study.setups, "kept": self._kept})
            for point, setup, data, notes, record in rows:
                values = np.frombuffer(data, "<f8").reshape(2, len(self._study.methods), -1)
                yield Unit(point, setup, values, json.loads(notes), record)

    def keep_engine(self, name: str) -> None:
        """Earlier releases had only compiled code. They leave this number of SQLite's at 0, and ignore it."""
        with self._errors():
            self._db.execute(f"PRAGMA user_version = {int(name == 'equations')}")

    def add(self, units: list[Unit]) -> None:
        self._waiting += units
        if time.monotonic() - self._committed > _SECONDS_BETWEEN_COMMITS:
            self.commit()

    def commit(self) -> None:
        rows = [(u.point, u.setup, u.values.astype("<f8").tobytes(), json.dumps(u.notes)) for u in self._waiting]
        with self._errors(), self._db:
            self._db.execute("BEGIN")
            self._db.executemany("INSERT OR REPLACE INTO units VALUES (?, ?, ?, ?)", rows)
            if self._kept:
                records = [(u.point, u.setup, self._kept, u.record) for u in self._waiting]
                self._db.executemany("INSERT OR REPLACE INTO kept VALUES (?, ?, ?, ?)", records)
        self._waiting, self._committed = [], time.monotonic()

    def close(self) -> None:
        """Keep what is finished, if the disk allows it, and free the lock."""
        with contextlib.closing(self._db), contextlib.suppress(OSError):
            self.commit()


def _has_locks(folder: Path) -> bool:
    """SQLite reports a file system without locks (some NFS and Lustre mounts) as a busy file or a failed write."""
    if sys.platform == "win32":
        return True
    import fcntl  # Windows has none

    try:
        with tempfile.NamedTemporaryFile(dir=folder, prefix=".lock-") as probe:
            fcntl.lockf(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.EINVAL)
    return True


def _is_damage(error: sqlite3.DatabaseError) -> bool:
    return error.sqlite_errorname.startswith(("SQLITE_NOTADB", "SQLITE_CORRUPT", "SQLITE_ERROR"))

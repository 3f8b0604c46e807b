"""A zarr hierarchy of bundles: arrays of one chunk, written atomically and checked on each read."""

import json
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import suppress
from math import prod
from pathlib import Path
from tempfile import TemporaryFile
from typing import TYPE_CHECKING, Any, NamedTuple
from uuid import uuid4

from xxhash import xxh3_128_hexdigest

from lfpipe.errors import DamageError, InputError
from lfpipe.methods.registry import METHODS
from lfpipe.pipeline.store import nfs
from lfpipe.pipeline.store.faults import REPAIR, FileDamageError, check_folder, reading

if TYPE_CHECKING:
    import numpy as np

FORMAT = 1
STAGING = ".lfpipe-staging"
_ITEM_BYTES = {"float64": 8, "int32": 4}
_CHECKSUM_BYTES = 4
_STATE_DEPTH = 3


def digest_of(value: object) -> str:
    return xxh3_128_hexdigest(json.dumps(value, sort_keys=True).encode())


def _data_digest(array: "np.ndarray") -> str:
    return xxh3_128_hexdigest(array.reshape(-1).view("uint8").data)


def _is_group(path: Path) -> bool:
    with suppress(DamageError), reading(file := path / "zarr.json"):
        return bool(json.loads(file.read_bytes())["node_type"] == "group")
    return False


class Label(NamedTuple):
    """A bundle's metadata. `facts` is what its writer recorded, under that name in the file."""

    name: str
    shape: list[int]
    dtype: str
    digest: str
    facts: dict[str, Any]

    @property
    def chunk(self) -> str:
        return "c" + ".0" * len(self.shape)


class Folder:
    """A folder of bundles. Its `kind` is "matrices" or "states".

    `writer` names this run's place for unfinished writes.

    Opening changes nothing, and refuses a folder that is not ours or is of a newer format.
    On NFS, `find` and `children` see all that any node wrote before the opening, and `label` all
    that it has written since, too.
    """

    def __init__(self, root: Path, kind: str, writer: str = "") -> None:
        self.root, self.kind, self.staging = root, kind, root / STAGING / writer
        nfs.refresh(root / "zarr.json")
        self._entered = {""}
        marker, version = None, FORMAT
        with suppress(DamageError), reading(file := root / "zarr.json"):
            stated = json.loads(file.read_bytes())["attributes"]["lfpipe"]
            version, marker = int(stated["format"]), stated.get("kind")
        self._check_format(version)
        self.marked = marker == kind
        check_folder(root)
        if self.marked or not root.exists():
            return
        # A purge can take the marker and leave the rest, which then still says whose it is.
        ours = marker not in ("matrices", "states") and (
            (root / STAGING).is_dir() or any(map(self.find, self.bundles()))
        )
        if not ours and any(root.iterdir()):
            raise InputError(
                f"{root} is not an lfpipe folder of {kind}, and was left untouched; "
                "name a new or empty folder"
            )

    def _check_format(self, version: int) -> None:
        if version > FORMAT:
            raise InputError(
                f"{self.root} has format {version}, and this lfpipe reads up to {FORMAT}; "
                "it was left untouched: upgrade lfpipe"
            )

    def prepare(self) -> None:
        """Create the folder, and drop what an earlier run of this writer left unfinished."""
        shutil.rmtree(self.staging, ignore_errors=True)
        self.staging.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=self.staging).close()  # fails now if the folder is read-only
        for group in self.lost_groups() if self.marked else {"", *self.lost_groups()}:
            attributes = {} if group else {"lfpipe": {"kind": self.kind, "format": FORMAT}}
            self._write_group(self.root / group, attributes)
        self.marked = True

    def _write_group(self, path: Path, attributes: dict[str, Any]) -> None:
        aside = self.staging / uuid4().hex
        aside.write_text(
            json.dumps({"zarr_format": 3, "node_type": "group", "attributes": attributes})
        )
        path.mkdir(parents=True, exist_ok=True)
        aside.replace(path / "zarr.json")

    def _enter(self, group: str) -> None:
        """Make NFS look afresh at a group: once, however many bundles are looked up in it."""
        if group not in self._entered:
            self._enter(group.rpartition("/")[0])
            nfs.refresh_folder(self.root / group)
            self._entered.add(group)

    def _read_label(self, name: str) -> Label:
        self._enter(name.rpartition("/")[0])
        with reading(path := self.root / name / "zarr.json"):
            metadata = json.loads(path.read_bytes())
            stated, shape, dtype = metadata["attributes"], metadata["shape"], metadata["data_type"]
            label = Label(name, shape, dtype, stated["digest"], stated["facts"])
            if stated["seal"] != digest_of([stated["format"], *label]):
                fault = "has metadata that were altered, or belong elsewhere"
                raise FileDamageError(path.parent, fault)
        self._check_format(stated["format"])
        with reading(path := path.with_name(label.chunk)):
            size = path.stat().st_size
        if size != prod(shape) * _ITEM_BYTES[dtype] + _CHECKSUM_BYTES:
            raise FileDamageError(path, "has the wrong size")
        return label

    def label(self, name: str) -> Label:
        """A bundle's label, checked against its seal and its chunk's size. No number is read."""
        if not (label := self.find(name)):
            nfs.refresh(self.root / name / "zarr.json")
        return label or self._read_label(name)

    def find(self, name: str) -> Label | None:
        """The label of a bundle that looks whole."""
        with suppress(DamageError):
            return self._read_label(name)
        return None

    def read(self, label: Label) -> "np.ndarray":
        """The numbers, checked against their digest. This avoids the copies that zarr makes."""
        import numpy as np

        dtype, path = np.dtype(label.dtype).newbyteorder("<"), self.root / label.name / label.chunk
        with reading(path):
            array = np.fromfile(path, dtype, prod(label.shape))
        if _data_digest(array) != label.digest:
            raise FileDamageError(path, "does not match its digest", REPAIR)
        return array.astype(label.dtype, copy=False).reshape(label.shape)

    def check(self) -> tuple[dict[str, Label], dict[str, str]]:
        """Read every bundle, directly and through zarr. The sound ones, and what ails the rest."""
        import numpy as np
        import zarr

        sound, damage = {}, {}
        for name in self.bundles():
            try:
                array = self.read(label := self.label(name))
            except FileDamageError as error:
                damage[name] = error.finding
                continue
            try:
                plain = zarr.open_array(self.root / name, mode="r")[...]
                if not np.array_equal(plain, array, equal_nan=True):
                    raise ValueError("by its metadata the numbers are others")
                sound[name] = label
            except Exception as error:  # zarr has no one class for what it cannot read
                damage[name] = f"{self.root / name} cannot be read by zarr: {error}"
        return sound, damage

    def write(
        self,
        name: str,
        array: "np.ndarray",
        facts: dict[str, Any],
        keep: Callable[[Label], bool] = lambda label: True,
    ) -> None:
        """Write aside, then rename. A whole bundle that is there first stays, if `keep` agrees."""
        import zarr
        from zarr.codecs import Crc32cCodec

        array = array.astype(array.dtype.newbyteorder("<"), order="C", copy=False)
        facts = json.loads(json.dumps(facts, allow_nan=False))
        label = Label(name, list(array.shape), array.dtype.name, _data_digest(array), facts)
        seal = digest_of([FORMAT, *label])
        aside, target = self.staging / uuid4().hex, self.root / name
        try:
            # Encoded in memory: zarr's own file store costs several hand-overs between threads.
            files: dict[str, Any] = {}
            zarr.create_array(
                files,
                shape=array.shape,
                dtype=array.dtype,
                chunks=array.shape,
                compressors=[Crc32cCodec()],
                chunk_key_encoding={"name": "default", "separator": "."},
                dimension_names=["row", "column"][: array.ndim],
                attributes={"format": FORMAT, "digest": label.digest, "facts": facts, "seal": seal},
                config={"write_empty_chunks": True},
            )[...] = array
            aside.mkdir(parents=True)
            for key in list(files):
                (aside / key).write_bytes(files.pop(key).as_buffer_like())
            nfs.refresh(target)
            for group in reversed(target.parents[: name.count("/")]):
                if not (group / "zarr.json").exists():
                    self._write_group(group, {})
            self._publish(aside, name, keep)
        finally:
            shutil.rmtree(aside, ignore_errors=True)

    def _publish(self, aside: Path, name: str, keep: Callable[[Label], bool]) -> None:
        for attempts_left in (2, 1, 0):
            try:
                aside.rename(self.root / name)  # fails if a bundle is there
            except OSError:
                nfs.refresh(self.root / name)  # or a rival's bundle would pass for a damaged one
                if (present := self.find(name)) and keep(present):
                    return
                if not attempts_left:
                    raise
                self.discard(name)
            else:
                self.label(name)
                return

    def discard(self, name: str) -> None:
        self.staging.mkdir(parents=True, exist_ok=True)
        aside = self.staging / uuid4().hex
        with suppress(FileNotFoundError):
            (self.root / name).rename(aside)
            shutil.rmtree(aside) if aside.is_dir() else aside.unlink()

    def children(self, group: str) -> list[str]:
        self._enter(group)
        try:
            return [entry.name for entry in os.scandir(self.root / group) if entry.is_dir()]
        except (FileNotFoundError, NotADirectoryError):
            return []

    def _groups(self) -> Iterator[tuple[str, bool]]:
        """Each group below the root, and whether it holds bundles. Others' folders are left out."""
        for top in sorted(set(self.children("")) - {STAGING}):
            method, level = METHODS.get(top.partition("-")[0]), [top]
            depth = _STATE_DEPTH if self.kind == "states" else method.storage.depth if method else 0
            for height in reversed(range(1, depth)):
                yield from ((group, height == 1) for group in level)
                level = [f"{g}/{child}" for g in level if height > 1 for child in self.children(g)]

    def bundles(self) -> Iterator[str]:
        """The names of all bundles, whole or not."""
        for group in (group for group, holds_bundles in self._groups() if holds_bundles):
            yield from (f"{group}/{child}" for child in sorted(self.children(group)))

    def lost_groups(self) -> list[str]:
        """The groups without the zarr.json that plain zarr needs, which `prepare` writes again."""
        lost = [group for group, _ in self._groups() if not _is_group(self.root / group)]
        return [""] * (bool(self.children("")) and not self.marked) + lost

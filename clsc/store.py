"""Result files: a NetCDF dataset with groups, written whole or not at all."""

import json
import os
import shutil
import tempfile
import threading
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from clsc import integrity
from clsc.errors import BadInput
from clsc.netcdf.datasets import StoredGroup, decode, encode
from clsc.netcdf.names import legal_name

FORMAT_VERSION = 1
SCRATCH = ".clsc-*.partial"
_CHUNK_CELLS = 2**17
_COMPRESS_FROM = 256  # cells; below this a chunk's index takes more room than compression saves
_HOLLOW_FROM = 4096  # cells for each pair
_WINDOWS = os.name == "nt"  # where the library reads a path in the local code page, and is given UTF-8
_HDF5 = threading.Lock()  # the HDF5 library is not thread-safe


class Result(xr.Dataset):
    """A study's dataset. It carries its groups (the case's tables, the result by state), and saves them too."""

    __slots__ = ()

    def group(self, name: str) -> xr.Dataset:
        """One of the file's groups, such as "states" or "case/facilities"."""
        return groups_of(self)[name]

    def to_netcdf(self, path: Any = None, *args: Any, **options: Any) -> Any:
        """Write the result with its groups, and with whatever was added to it, so that `open_solution` reads it equal.

        Raises BadInput, and writes nothing, if some part cannot be stored. With any further option this is xarray's
        own method, which leaves the groups out.
        """
        if args or options or not isinstance(path, str | os.PathLike):
            return super().to_netcdf(path, *args, **options)
        return write(self, Path(path).expanduser())


def with_groups(dataset: xr.Dataset, groups: Mapping[str, xr.Dataset]) -> Result:
    result = Result(dataset.data_vars.variables, dataset.coords, dataset.attrs)
    result.encoding["groups"] = dict(groups)  # xarray hands `encoding` on to copies and slices
    return result


def groups_of(result: xr.Dataset) -> dict[str, xr.Dataset]:
    return result.encoding.get("groups", {})


def stored_settings(result: xr.Dataset) -> dict[str, Any]:
    return json.loads(result.attrs["settings"])


@contextmanager
def whole(path: Path) -> Iterator[Path]:
    """A scratch file, or folder, that takes the place of `path` only once it is complete."""
    scratch = path.with_name(SCRATCH.replace("*", uuid.uuid4().hex[:12]))
    try:
        yield scratch
        if scratch.is_file():
            with scratch.open("rb+") as file:
                os.fsync(file.fileno())
        scratch.replace(path)
    finally:
        discard(scratch)


def discard(scratch: Path) -> None:
    if scratch.is_dir():
        shutil.rmtree(scratch)
    else:
        scratch.unlink(missing_ok=True)


def dimension_of(key: str) -> str:
    """The name of the dimension that a sweep gives to the setting `key`."""
    return legal_name(key)


@contextmanager
def _for_netcdf(path: Path, *, writing: bool = False) -> Iterator[Path]:
    """Absolute, so that the library never takes it for a web address. If it can't spell that, a link or a copy."""
    path = path.resolve()
    if str(path).isascii() if _WINDOWS else str(path).isprintable() and "\\" not in str(path):
        yield path
        return
    homes = [tempfile.gettempdir(), *filter(None, map(os.environ.get, ("PUBLIC", "PROGRAMDATA")))]
    with tempfile.TemporaryDirectory(dir=next(filter(str.isascii, homes), None)) as folder:
        other = Path(folder, "result.nc")
        if not _WINDOWS:
            other.symlink_to(path)
        elif not writing:
            shutil.copyfile(path, other)
        yield other
        if _WINDOWS and writing:
            shutil.copyfile(other, path)


@contextmanager
def _for_reading(path: Path) -> Iterator[Path]:
    with _for_netcdf(path) as name:
        integrity.check(name)
        with _HDF5:
            yield name


def write(result: xr.Dataset, path: Path) -> None:
    """Saves the result and its groups. If that fails, it raises BadInput and leaves `path` as it was."""
    try:
        _check_own_attributes(result.attrs)
        root = encode(result, {name.partition("/")[0] for name in groups_of(result)})
        groups = {name: encode(group) for name, group in groups_of(result).items()}
    except BadInput as error:
        raise BadInput(f"{path} was not written: {error}") from None
    try:
        with whole(path) as scratch, _for_netcdf(scratch, writing=True) as name:
            scratch.touch()  # the library reports every failure to create a file as "Permission denied"
            with _HDF5:
                try:
                    _write_groups(root, groups, name)
                except (OSError, RuntimeError):
                    os.truncate(scratch, 0)  # the library keeps a failed file open, and with it the disk space
                    raise
            integrity.seal(name)
    except (OSError, RuntimeError) as error:
        raise BadInput(
            f"Could not write {path} ({getattr(error, 'strerror', None) or error}). "
            "Check that the folder exists and can be written, and that the disk is not full."
        ) from None


def _check_own_attributes(attrs: Mapping[str, Any]) -> None:
    """Refuses a user's value in an attribute by which `read` knows a result, since the file would not open."""
    version = attrs.get("format_version", FORMAT_VERSION)
    is_sound = {"format_version": isinstance(version, int | np.integer) and version <= FORMAT_VERSION}
    is_sound["settings"] = _is_json_mapping(attrs.get("settings", "{}"))
    is_sound["study"] = isinstance(attrs.get("study", ""), str)
    for name, sound in is_sound.items():
        if not sound:
            raise BadInput(
                f"clsc needs its own value in the attribute {name!r}. Restore it, and give yours another name."
            )


def _is_json_mapping(text: Any) -> bool:
    try:
        return isinstance(json.loads(text), dict)
    except (ValueError, TypeError):
        return False


def _write_groups(root: StoredGroup, groups: Mapping[str, StoredGroup], path: Path) -> None:
    # Through netCDF4 itself: xarray leaves define mode after each variable, which takes several times as long.
    with netCDF4.Dataset(path, "w") as file:
        pending = _define(file, root)
        for name, group in groups.items():
            pending += _define(file.createGroup(name), group)
        for variable, values in pending:
            if _is_hollow(values):
                _write_hollow(variable, values)
            else:
                variable[...] = values


def _is_hollow(values: np.ndarray) -> bool:
    """Large, and by facility and component: most pairs of those have no goods, and compressing zeros takes time too."""
    return values.ndim == 4 and values.dtype == float and values[:1, :1].size >= _HOLLOW_FROM


def _write_hollow(variable: netCDF4.Variable, values: np.ndarray) -> None:
    """HDF5 reads a chunk that was never written as its fill value, 0. The attribute goes, or readers would mask it."""
    held = np.asarray(values.any(axis=(2, 3)))
    held[0, 0] = True  # which makes the dataset, with that fill value
    for at in map(tuple, np.argwhere(held)):
        variable[at] = values[at]
    variable.delncattr("_FillValue")


def _define(group: netCDF4.Dataset, stored: StoredGroup) -> list[tuple[netCDF4.Variable, np.ndarray]]:
    """Declares a group's dimensions and variables, and returns the values that are still to be written."""
    group.setncatts(stored.attrs)
    for dimension, size in stored.sizes.items():
        group.createDimension(dimension, size)
    pending = []
    for name, (dims, values, attrs) in stored.variables.items():
        is_text = values.dtype.kind in "OUT"
        options: dict[str, Any] = {}
        if not is_text and values.size >= _COMPRESS_FROM:
            options = {"compression": "zlib", "complevel": 1, "shuffle": False, "chunksizes": _chunks(values.shape)}
        if _is_hollow(values):
            options |= {"fill_value": 0.0, "chunksizes": [1, 1, *_chunks(values.shape[2:])]}
        variable = group.createVariable(name, str if is_text else values.dtype, dims, **options)
        variable.setncatts(attrs)
        variable.set_auto_maskandscale(False)
        if values.size:
            pending.append((variable, values.astype(object) if is_text else values))
    return pending


def _chunks(shape: tuple[int, ...]) -> list[int]:
    chunks, room = [], _CHUNK_CELLS
    for size in reversed(shape):
        chunks.append(max(1, min(size, room)))
        room //= chunks[-1]
    return chunks[::-1]


def open_solution(path: str | os.PathLike) -> Result:
    """Read a result file of any study, whole, into memory.

    Parameters
    ----------
    path
        A file that clsc wrote, such as solution.nc, from this release or an earlier one.

    Returns
    -------
    xarray.Dataset
        As the study returned it. Its `group` method gives the case's tables and the result by state.

    Raises
    ------
    BadInput
        If the file is missing, damaged, not a result, or from a newer clsc.

    Examples
    --------
    >>> clsc.solve("jordan_ac").to_netcdf("solution.nc")
    >>> clsc.open_solution("solution.nc").attrs["study"]
    'solve'
    """
    return read(Path(path).expanduser())


def read(path: Path, *, only_case: bool = False) -> Result:
    if path.is_dir() or path.suffix.lower() in (".xlsx", ".csv"):
        example = next(path.glob("*.nc"), "outputs/<run>/solution.nc")
        raise BadInput(f"{path} is not a result file. Name one that a study wrote, such as {example}.")
    if not os.path.isfile(path):
        raise BadInput(f"There is no file {path}. Name a result file, such as outputs/<run>/solution.nc.")
    try:
        with _for_reading(path) as name:
            groups = xr.open_groups(name, engine="netcdf4", decode_times=False, decode_timedelta=False)
            try:
                root = groups["/"]
                _check_format(root.attrs, path)
                wanted = {n[1:]: g for n, g in groups.items() if g.variables and (not only_case or "/case/" in n)}
                loaded = {key: decode(group.load().drop_encoding()) for key, group in wanted.items()}
                main = loaded.pop("") if "" in loaded else decode(xr.Dataset(attrs=root.attrs))
                return with_groups(main, loaded)
            finally:
                for group in groups.values():
                    group.close()
    except PermissionError:
        raise BadInput(f"{path} cannot be read (Permission denied). Check its permissions.") from None
    except (OSError, RuntimeError, ValueError, LookupError, AttributeError, TypeError, ArithmeticError) as error:
        raise BadInput(
            f"{path} cannot be read: it is cut off, damaged or not NetCDF ({getattr(error, 'strerror', error)}). "
            "Copy it again, or repeat its run."
        ) from None


def swept_values(path: Path) -> dict[str, list[Any]]:
    """Of a sweep.nc. Anything else has none, and `read` says what is wrong with it."""
    with suppress(OSError, RuntimeError, ValueError, TypeError, AttributeError):
        if path.suffix.lower() == ".nc" and path.is_file():
            with _for_reading(path) as name, netCDF4.Dataset(name) as file:
                if "linked" in file.ncattrs():
                    raise BadInput(
                        f"In {path}, an experiment tied {file.getncattr('linked')} to the swept settings, which the "
                        "file cannot repeat. Run that experiment again, or name one job's result."
                    )
                return {str(key): list(values) for key, values in json.loads(file.getncattr("swept")).items()}
    return {}


def _check_format(attrs: Mapping[str, Any], path: Path) -> None:
    version = attrs.get("format_version")
    if isinstance(version, int | np.integer) and version > FORMAT_VERSION:
        raise BadInput(
            f"{path} has format version {version}, and this clsc reads up to {FORMAT_VERSION}. Install a newer clsc."
        )
    if not isinstance(version, int | np.integer) or not {"study", "settings"} <= attrs.keys():
        raise BadInput(f"{path} is not a result of clsc. Name a file that clsc wrote, such as solution.nc.")
    if not _is_json_mapping(attrs["settings"]):
        raise ValueError("its settings are not a mapping")

"""Processes, paths and names that other systems, or other libraries, make hard."""

import subprocess
import sys

import netCDF4
import numpy as np
import pytest
import xarray as xr
from pytest import approx

import clsc
from clsc import store
from clsc.errors import typed
from clsc.solver.backends import highs
from tests.helpers.report_cases import result
from tests.helpers.tiny import REVERSE, case, returning, site


def test_a_process_that_forks_after_an_extensive_solve():
    code = """
import multiprocessing, highspy, clsc
def profit(_):
    return round(float(clsc.solve("starter", {"solver.method": "extensive"}).expected_profit))
highs = highspy.Highs()  # as on a machine with many cores
highs.silent(), highs.setOptionValue("threads", 4), highs.addVariable(), highs.run()
first = profit(0)
with multiprocessing.get_context("fork").Pool(1) as pool:
    assert pool.apply_async(profit, [0]).get(15) == first
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("name", ["Ko\u0308ln", "ö" * 190])
def test_any_swept_name_can_be_saved(name, tmp_path):
    tables = case(REVERSE, returning(10), site(name, "collection", opening_cost=1))
    clsc.sweep(tables, {"periods": 1}, over={f"set.facilities.{name}.capacity": [1]}).to_netcdf(tmp_path / "sweep.nc")
    assert clsc.open_solution(tmp_path / "sweep.nc").expected_profit.values == approx([20])


def test_on_windows_netcdf_never_sees_a_path_that_is_not_ascii(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "_WINDOWS", True)
    result("varied").to_netcdf(path := tmp_path / "Łódź.nc")
    with store._for_netcdf(path) as name:
        assert str(name).isascii() and name.read_bytes() == path.read_bytes()
    assert clsc.open_solution(path).equals(result("varied")) and list(tmp_path.iterdir()) == [path]


def test_chunks_that_were_never_written_read_as_zeros_in_any_reader(tmp_path):
    values = np.zeros((3, 2, 4, 1024))
    values[1, 1], values[2, 0, 3, 5] = 7, np.nan
    result("varied").assign(own=(("a", "b", "c", "d"), values)).to_netcdf(tmp_path / "solution.nc")
    np.testing.assert_array_equal(xr.load_dataset(tmp_path / "solution.nc")["own"], values)
    with netCDF4.Dataset(tmp_path / "solution.nc") as file:
        assert not np.ma.is_masked(file["own"][...]) and file["own"][0, 1, 2, 3] == 0


def test_a_command_is_quoted_as_every_shell_takes_it():
    assert typed(["clsc", "my plan.xlsx", "periods=2,3", "a=$b"]) == """clsc "my plan.xlsx" "periods=2,3" 'a=$b\'"""


def test_a_built_model_takes_a_groupby_under_linopys_default_semantics():
    """A sparse model refuses that, and linopy has no public way back from one. So `for_extension` clears `_sparse`."""
    model = clsc.build_model("starter")
    assert not model.sparse
    by_role = model.variables["open"].groupby(model.parameters["role"]).sum()
    assert by_role.sizes["role"] == len(set(model.parameters["role"].values))


@pytest.mark.fallback
def test_a_sweep_whose_jobs_all_fail_numerically(monkeypatch):
    """HiGHS itself gives up, on being allowed no pivot."""
    monkeypatch.setitem(highs.WARM, "simplex_iteration_limit", 0)
    with pytest.raises(clsc.ClscError, match="No job has a result") as caught:
        clsc.sweep("starter", over={"levels.demand": [1]})
    assert (caught.value.status, caught.value.exit_status) == ("failed", 1)

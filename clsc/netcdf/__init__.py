"""Translates between an xarray Dataset and what NetCDF can hold, so that a user's additions to a result reopen equal.

NetCDF holds numbers and text, under names that follow its rules. Anything else is stored as numbers or text, with an
attribute `clsc_*` that says in JSON how to restore it. A result as a study returns it needs no such attribute.
"""

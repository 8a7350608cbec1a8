"""Tells PyInstaller, given this folder for its hooks, of the files that ship with Driftwell."""

from PyInstaller.utils.hooks import collect_data_files

from driftwell.resources import manual_folder

datas = [
    *collect_data_files("driftwell.resources"),
    (str(manual_folder()), "driftwell/resources/manual"),
]

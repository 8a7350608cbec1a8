"""A PyInstaller hook that lists the data files that ship with Driftwell."""

from PyInstaller.utils.hooks import collect_data_files

from driftwell.resources import manual_folder

datas = [
    *collect_data_files("driftwell.resources"),
    (str(manual_folder() / "*.*"), "driftwell/resources/manual"),
]

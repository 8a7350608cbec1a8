"""A PyInstaller hook for chardet's model files and the compiled modules that it imports unseen."""

from importlib.metadata import files

from PyInstaller.utils.hooks import collect_data_files, collect_submodules

datas = collect_data_files("chardet")
runtime = [each.name.partition(".")[0] for each in files("chardet") if "__mypyc" in each.name]
hiddenimports = [*collect_submodules("chardet"), *runtime]

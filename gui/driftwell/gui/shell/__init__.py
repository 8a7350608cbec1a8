"""The main window, with its menus, commands, autosave and reloading."""

"""The lecturer's dialogs: setting an assignment, and marking what was handed in."""

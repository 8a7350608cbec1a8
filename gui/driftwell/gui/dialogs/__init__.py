"""The dialogs and the secondary windows."""

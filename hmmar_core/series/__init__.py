"""The data: checked, on its calendar, and transformed."""

"""What a job tells its user: the output folder, the wording, `report.html` and its plots."""

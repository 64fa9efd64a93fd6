"""What a job finds and keeps: results, stored models, snapshots and tables."""

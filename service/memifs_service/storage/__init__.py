"""The data folder: stored models, jobs and uploads."""

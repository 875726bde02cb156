"""The data folder, and the models and uploads that are kept in it."""

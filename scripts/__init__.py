"""Tools for working on memifs. Run each as `python -m scripts.NAME`."""

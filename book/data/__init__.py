"""The book's tables: published rows, long runs, benchmarks and a measured trace.

This folder is installed as ``tandem.data``, so a notebook finds its files from anywhere with
``importlib.resources.files("tandem.data")``.
"""

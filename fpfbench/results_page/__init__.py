"""The project's own results page, built from the stored datasets."""

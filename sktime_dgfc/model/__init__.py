"""The model on plain arrays: nothing here knows of pandas or sktime."""

"""The first look at a table, which all the models fitted to it share."""

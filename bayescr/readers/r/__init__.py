"""The data frames and matrices in R's files.

`r_files` unpacks and parses a file, and finds the tables in it. `r_objects` converts the chosen one to a DataFrame.
"""

"""The data frames and matrices in R's files."""

"""Tables with one row for each capture.

Start with `records`, which turns them into histories. `animal_covariates` carries the columns that belong to the
animal, and `surveys` reads the table of visits. `reused_tags` words the hints for a tag that two animals may share.
"""

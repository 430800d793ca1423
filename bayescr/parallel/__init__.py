"""Work on several cores: threads for draws, and worker processes for whole fits.

`cores` runs quick work for each draw in threads, and stands alone. For whole fits, start with `tasks`, which hands
them to the user's executor or else to the local processes of `workers`. `refits` sends many small fits in chunks, and
`retries` lets a result say that some of its tasks were run twice. Nothing here knows what a model is.
"""

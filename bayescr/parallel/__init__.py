"""Work on several cores: threads for draws, and worker processes for whole fits."""

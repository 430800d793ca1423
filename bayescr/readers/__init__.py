"""Files to studies, and back. `read.py` opens each source and hands it to the reader for its layout."""

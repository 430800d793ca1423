"""The mathematics: the language in which a life is told, the HMM that follows, and its likelihood."""

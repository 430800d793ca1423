"""Many fits at once: candidate models, bootstraps and simulation studies."""

"""The Mesa model and its agents, and the compiled loop that plays their rounds."""

import warnings

# Importing Mesa in a notebook without widgets warns about a progress bar that we never show.
warnings.filterwarnings("ignore", "IProgress not found")

"""One module for each recorder or program whose exports the general table reader would misread."""

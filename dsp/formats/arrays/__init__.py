"""Files of named arrays: MATLAB's and numpy's. Nothing in them is ever executed or unpickled."""

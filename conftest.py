import os

# Set before any kernel starts: on a slow machine a progress bar would be an unexpected output.
os.environ["TQDM_DISABLE"] = "1"

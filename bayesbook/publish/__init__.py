"""The book outside JupyterLab: decks of slides, and a static site. Both come from the notebooks."""

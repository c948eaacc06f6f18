"""The lab that closes each chapter: its method on the reader's own file."""

from bayesbook_widgets.your_data.lab import YourData

__all__ = ["YourData"]

"""The course around the library: its contents, the learner's workspace and the exercises."""

from bayesbook.course.checking import Feedback, check, progress

__all__ = ["Feedback", "check", "progress"]

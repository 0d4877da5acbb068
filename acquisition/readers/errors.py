"""The refusal that a search through a folder may pass over."""

from acquisition.errors import InputError


class NotARecording(InputError):
    """A sound file of another kind, such as a licence or a table of results. A damaged recording is not this."""

"""Streaming audio source separation. The public interface is `unbraid.stream`."""

__version__ = "0.2.0"

"""Microphone to loudspeaker."""

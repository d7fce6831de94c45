"""Where recordings are separated: `local` in turn, in `processes`, or on a `cluster`."""

"""Short ways to the parts that tests look into."""

from unbraid.stream.files.labels.table import LabelTable


def pipeline_of(separator):
    return separator._engine.pipelines[0]


def context_of(separator):
    return separator._engine.context


def read_labels(path, samplerate=None, recording=None):
    return LabelTable(path).labels(samplerate, recording)
